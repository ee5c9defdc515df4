using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>An honest node is paid the work share of every step that it finished, less the credit of a direct client's channels.</summary>
internal sealed class PaidWork() : Checker(Name)
{
    public const string Name = "Paid work";

    public override IEnumerable<string> Check(Run run) =>
        from debt in NodeDebt.All(run.World)
        where !debt.IsOnChosenCredit && debt.Paid + debt.SpendingCap < debt.Work
        select $"{debt.Node.Name} earned {debt.Work} and was paid {debt.Paid}, with a credit of {debt.SpendingCap}";
}
