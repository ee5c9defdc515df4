using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Scripts;

/// <summary>Turns a script into one whose nodes take checkpoints, and whose jobs last for several windows.</summary>
internal static class LongJobs
{
    /// <summary>Four windows.</summary>
    public const long Budget = 8 * JobScript.Spacing;

    /// <summary>At this time for each stride, a job has done two windows by its deadline.</summary>
    public const long TooSlowSeconds = 150;

    /// <summary>A checkpointed job that ends after three and a half windows.</summary>
    public static JobScript Job { get; } = new() { Checkpoints = true, Budget = Budget, Units = 7 * JobScript.Spacing };

    /// <summary>
    /// Makes a seed's first job and most others long and checkpointed, and sometimes leaves a node on the first
    /// version.
    /// </summary>
    public static Script Draw(Script script, Dice dice)
    {
        var setup = WithCheckpoints(script.Setup);
        var isSimple = setup is { HasDirectNode: false, Brokers: 1 };
        setup = isSimple ? setup with { Nodes = dice.Pick(setup.Nodes, setup.Nodes, 2) } : setup;
        return script with
        {
            Setup = setup with { NewNodes = dice.Pick(1, setup.Nodes, setup.Nodes) },
            Jobs = [.. script.Jobs.Select((job, index) => index == 0 ? Lengthen(job, dice) : Draw(job, dice))],
            DrainSeconds = dice.Chance(0.3) ? dice.Between(3, dice.Pick(12, 12, 600)) : null,
            Seconds = script.Seconds is > 1 and < 60 ? script.Seconds + 20 : script.Seconds,
        };
    }

    /// <summary>Gives a cheat something to work on, in a script that has no checkpoints yet.</summary>
    public static Script Ensure(Script script) => script.Setup.NewNodes > 0 ? script : script with
    {
        Setup = WithCheckpoints(script.Setup),
        Jobs = [.. script.Jobs.Select(job => job with { Checkpoints = true, Budget = Job.Budget, Units = Job.Units })],
    };

    public static Script Change(Script script, Func<JobScript, JobScript> change)
    {
        script = Ensure(script);
        return script with { Jobs = [.. script.Jobs.Select(change)] };
    }

    public static Script EnsureRetries(Script script, int least) =>
        Change(script, job => job with { Retries = Math.Max(job.Retries ?? 0, least) });

    /// <summary>Each job's first runner dies after two windows, and the job has two more attempts.</summary>
    public static Script EnsureRetried(Script script) =>
        Change(EnsureRetries(script, 2), job => job with { Deaths = 1, DiesAfter = 9 * JobScript.Stride });

    private static MarketSetup WithCheckpoints(MarketSetup setup) =>
        setup with { NewNodes = setup.Nodes, JobUnits = Budget };

    /// <summary>A job beside the first may be short, have a reward, or take no checkpoints.</summary>
    private static JobScript Draw(JobScript job, Dice dice) =>
        (job.IsReward || dice.Chance(0.1) ? job : Lengthen(job, dice)) with { Checkpoints = dice.Chance(0.7) };

    private static JobScript Lengthen(JobScript job, Dice dice)
    {
        var callAt = dice.Between(0, Budget / 2);
        var cancels = dice.Chance(0.15);
        return job with
        {
            Checkpoints = true,
            IsReward = false,
            StartSeconds = dice.Pick(0, 0, job.StartSeconds),
            Budget = Budget,
            Units = dice.Between(3 * JobScript.Spacing, Budget + JobScript.Spacing),
            Retries = dice.Pick(0, 1, 2, 3, 3),
            Deaths = dice.Pick(0, 0, 0, 1, 1, 2, 3),
            DiesAfter = dice.Between(1, Budget * 2 / 3),
            LongCall = dice.Chance(0.25)
                ? (callAt, callAt + dice.Between(JobScript.Spacing, 4 * JobScript.Spacing))
                : null,
            StepSeconds = dice.Chance(0.8) ? 1 : dice.Between(30, 2 * TooSlowSeconds),
            Cancels = cancels,
            AwaySeconds = cancels ? dice.Between(2, 25) : job.AwaySeconds,
        };
    }
}
