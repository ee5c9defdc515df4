using Kosto.Payments.Channels;
using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Scripts;

/// <summary>Counts what a run came to, so that a simulator in which nothing happens shows as one.</summary>
internal static class Outcomes
{
    public static void Count(World world)
    {
        var trace = world.Trace;
        foreach (var errand in world.Errands)
        {
            trace.Count(errand.Client.Name, $"job: {(errand.Output is not null ? "delivered" : errand.Stored is null ? "refused before its lock" : "not delivered")}");
        }

        foreach (var errand in world.Errands.Where(errand => errand.Output is not null && errand.WasSealedAgain))
        {
            trace.Count(errand.Client.Name, "job: delivered after it was sealed again");
        }

        foreach (var run in world.Runs)
        {
            trace.Count(run.Node.Name, $"run: {(run.Receipt is null ? "cut short" : "finished")}{(run.Attempt > 0 ? ", as a retry" : "")}");
        }

        foreach (var actor in world.Actors.Where(actor => actor.IsHonest))
        {
            actor.Calls().ForEach(call => trace.Count(actor.Name, $"chain: honest {actor.Role.Name()} calls {call}"));
        }

        trace.Note("chain", $"{world.Chain.Reader.Node.BlockAsync().Now()}");
    }
}
