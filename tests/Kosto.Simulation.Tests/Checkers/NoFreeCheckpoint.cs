using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>
/// With an honest broker and honest nodes, nothing that a client does gets it a checkpoint in place of a result that it
/// must pay for. It is checked in runs without faults, where only a runner's death or a shutdown costs a node its
/// result.
/// </summary>
internal sealed class NoFreeCheckpoint() : Checker(Name)
{
    public const string Name = "No free checkpoint";

    public override IEnumerable<string> Check(Run run) =>
        from watch in run.World.Checkpoints.Watches
        where run.Script.Faults == Faults.None && run.World.Nodes.All(node => node.IsHonest)
        let taken = watch.FirstOnOffer
        where taken is not null && !taken.Run.IsDoomed && !taken.Run.Checkpoints.WasHandedOn
        select $"{taken.Units} units of job {watch.Errand.Number} were on offer without a delivery share";
}
