using System.CommandLine;
using Kosto.Cli.Attestation;
using Kosto.Cli.Batches;
using Kosto.Cli.Doctor;
using Kosto.Cli.Jobs;
using Kosto.Cli.Meter;
using Kosto.Cli.Money;
using Kosto.Cli.Receipts;
using Kosto.Cli.Run;
using Kosto.Cli.Runtimes;
using Kosto.Cli.Serve;
using Kosto.Cli.Setup;
using Kosto.Cli.Shell;

namespace Kosto.Cli;

/// <summary>The commands of <c>kosto</c>, in the order of its help.</summary>
internal static class Commands
{
    /// <summary>Building the other commands would take a short run a tenth of its time.</summary>
    public static IEnumerable<Command> NeededFor(string[] args, Terminal terminal) =>
        args is ["run", ..] ? [RunCommand.Create(terminal)] : All(terminal);

    public static IEnumerable<Command> All(Terminal terminal) =>
    [
        RunCommand.Create(terminal),
        BatchCommand.Create(terminal),
        JobCommand.Create(terminal),
        RuntimeCommand.Create(terminal),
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
