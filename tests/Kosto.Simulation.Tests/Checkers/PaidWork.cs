namespace Kosto.Simulation;

/// <summary>An honest node is paid the work share of every step that it finished.</summary>
internal sealed class PaidWork() : Checker(Name)
{
    public const string Name = "Paid work";

    public static Amount EarnedBy(World world, NodeActor node) =>
        Amount.Sum(world.Runs.Where(run => run.Node == node).Select(run => run.Locks.NodeWork(run.Attempt).ValueAt(run.Earned)));

    public override IEnumerable<string> Check(Run run) =>
        from node in run.World.Nodes
        let earned = EarnedBy(run.World, node)
        let paid = run.World.Books.PaidTo(node)
        where node.IsHonest && paid < earned
        select $"{node.Name} earned {earned} and was paid {paid}";
}
