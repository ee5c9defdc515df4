using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>Without cheats or faults, nobody sends a transaction until the parties leave.</summary>
internal sealed class OffChain() : Checker(Name)
{
    public const string Name = "Off chain";

    public override IEnumerable<string> Check(Run run) =>
        run.Script.IsCalm && run.TransactionsBeforeExit > 0 ? [$"cooperating parties sent {run.TransactionsBeforeExit} transaction(s)"] : [];
}
