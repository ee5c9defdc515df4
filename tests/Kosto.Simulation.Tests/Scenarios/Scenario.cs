using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Scenarios;

/// <summary>What the deterministic tests share.</summary>
internal static class Scenario
{
    /// <summary>The default job: 1,150,000 units, billed as the step above, at a gwei each. Four fifths of that is the work share.</summary>
    public static readonly Amount Price = new(1_160_964_000_000_000);
    public static readonly Amount Work = Price.Scale(4, 5);

    public static Script Calm => new(0);

    /// <summary>A market in which the test submits the jobs.</summary>
    public static Script Idle => Calm with { Jobs = [] };

    /// <summary>Plays a script to its end, and asserts that every cheat occurred and every guarantee held.</summary>
    public static World Holds(Script script, Action<World> arrange = null) => Checked(Run.Play(script, arrange));

    /// <summary>Lets the parties leave, and asserts that every guarantee held.</summary>
    public static void End(this Run run)
    {
        run.Finish();
        Checked(run);
    }

    public static void AssertBetween(Amount amount, Amount least, Amount most) => Assert.InRange(amount.Value, least.Value, most.Value);

    public static Errand RunJob(this World world, JobScript job = null)
    {
        var errand = world.Client.Take(job ?? new());
        world.PassUntil(() => errand.IsOver);
        world.PassUntil(() => !world.IsBusy);
        return errand;
    }

    /// <summary>Holds a round at least every 20 s for the next hour, as a test of the broker's timeouts needs.</summary>
    public static void WatchClosely(this World world)
    {
        for (var seconds = 20; seconds <= 3600; seconds += 20)
        {
            world.After(seconds, () => { });
        }
    }

    private static World Checked(Run run)
    {
        Assert.True(run.Violations.Count == 0, $"{run}\n{run.World.Trace}");
        Assert.All(run.Script.Cheats, cheat => Assert.True(run.World.Trace.Tally.ContainsKey(cheat.Label), $"{cheat.Label} never occurred.\n{run.World.Trace}"));
        return run.World;
    }
}
