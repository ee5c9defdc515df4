using System.CommandLine;

namespace Kosto.Cli;

/// <summary>The commands of <c>kosto</c>, in the order of its help.</summary>
internal static class Commands
{
    public static IEnumerable<Command> All(Terminal terminal) =>
    [
        RunCommand.Create(terminal),
        BatchCommand.Create(terminal),
        JobCommand.Create(terminal),
        SetupCommand.Create(terminal),
        DevCommand.Create(terminal),
        BrokerCommand.Create(terminal),
        NodeCommand.Create(terminal),
        WalletCommand.Create(terminal),
        ChannelCommand.Create(terminal),
        StatementCommand.Create(terminal),
        ContractCommand.Create(terminal),
        MeterCommand.Create(terminal),
        ReceiptCommand.Create(terminal),
        AttestationCommand.Create(terminal),
        DoctorCommand.Create(terminal),
        CompletionCommand.Create(terminal),
    ];
}
