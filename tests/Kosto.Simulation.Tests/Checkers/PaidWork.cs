using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>An honest node is paid the work share of every step that it finished, less the credit of a direct client's channels.</summary>
internal sealed class PaidWork() : Checker(Name)
{
    public const string Name = "Paid work";

    public override IEnumerable<string> Check(Run run) => [.. Unpaid(run), .. HeldBack(run)];

    /// <summary>
    /// A runner may keep a finished step from its node only while the broker has not signed for a checkpoint.
    /// </summary>
    private static IEnumerable<string> HeldBack(Run run) =>
        from each in run.World.Runs
        where each.Node.IsHonest && each.HasHeldStepsBack && each.Checkpoints.Acknowledged == each.Checkpoints.Written
        where !each.IsDoomed || each.Script.LongCall is null
        select $"{each.Node.Name} did {each.DoneUnits} units, all stored, and was given steps for {each.Worked}";

    private static IEnumerable<string> Unpaid(Run run) =>
        from debt in NodeDebt.All(run.World)
        where !debt.IsOnChosenCredit && debt.Paid + debt.SpendingCap < debt.Work
        select $"{debt.Node.Name} earned {debt.Work} and was paid {debt.Paid}, with a credit of {debt.SpendingCap}";
}
