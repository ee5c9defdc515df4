using System.CommandLine;

namespace Kosto.Cli;

/// <summary>The commands of <c>kosto</c>, in the order of its help.</summary>
internal static class Commands
{
    public static IEnumerable<Command> All(Terminal terminal) =>
    [
        RunCommand.Create(terminal),
        DevCommand.Create(terminal),
        MeterCommand.Create(terminal),
        ReceiptCommand.Create(terminal),
        AttestationCommand.Create(terminal),
    ];
}
