using Kosto.Payments.Channels;
using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Scripts;

/// <summary>Counts what a run came to, so that a simulator in which nothing happens shows as one.</summary>
internal static class Outcomes
{
    public const string CheckpointLabel = "checkpoint:";

    /// <summary>How many lines of the tally have that label.</summary>
    public const int CheckpointKinds = 8;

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

        CountCheckpoints(world);
        foreach (var actor in world.Actors.Where(actor => actor.IsHonest))
        {
            actor.Calls().ForEach(call => trace.Count(actor.Name, $"chain: honest {actor.Role.Name()} calls {call}"));
        }

        trace.Note("chain", $"{world.Chain.Reader.Node.BlockAsync().Now()}");
    }

    private static void CountCheckpoints(World world)
    {
        void Count(bool occurred, string what)
        {
            if (occurred)
            {
                world.Trace.Count("market", $"{CheckpointLabel} {what}");
            }
        }

        foreach (var run in world.Runs.Where(run => run.Checkpoints is not null))
        {
            Count(run.Checkpoints.Start is not null && run.DoneUnits > 0, "a retry goes on from one");
            Count(run.Checkpoints.WasHandedOn && run.Node.IsHonest, "a draining node hands a job on");
            Count(run.HasHeldStepsBack, "a runner holds steps back");
        }

        foreach (var errand in world.Errands)
        {
            Count(errand.Receipt?.History is { Last: null }, "a resumed job is delivered");
            Count(errand.Receipt?.Outcome == Outcome.Stopped, "a stopped job is delivered");
            Count(errand.Receipt is { Outcome: Outcome.OutOfBudget, History.Last: not null },
                "a job out of budget is delivered");
        }

        foreach (var watch in world.Checkpoints.Watches)
        {
            Count(watch.Failed?.HandedOverUnits > 0, "a failed job's is handed over");
        }
    }
}
