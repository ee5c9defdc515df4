namespace Kosto.Simulation;

/// <summary>Without cheats or faults, nobody sends a transaction until the parties leave.</summary>
internal sealed class OffChain() : Checker(Name)
{
    public const string Name = "Off chain";

    public override IEnumerable<string> Check(Run run) =>
        run.Script.IsCalm && run.TransactionsBeforeExit > 0 ? [$"cooperating parties sent {run.TransactionsBeforeExit} transaction(s)"] : [];
}
