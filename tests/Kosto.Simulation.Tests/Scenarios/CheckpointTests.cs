using System.Text;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Receipts;
using Kosto.Core.Checkpoints;
using Kosto.Core.Crypto;
using Kosto.Payments.Channels;
using Kosto.Simulation.Tests.Cheats;
using Kosto.Simulation.Tests.Checkers;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using static Kosto.Simulation.Tests.Scenarios.Scenario;

namespace Kosto.Simulation.Tests.Scenarios;

/// <summary>Jobs that last for several windows. Every checker runs in all of them.</summary>
public sealed class CheckpointTests
{
    private static readonly JobScript Job = LongJobs.Job;

    public static TheoryData<string> CheatNames => [.. Cheat.OnCheckpoints.Select(cheat => $"{cheat}")];

    [Theory]
    [MemberData(nameof(CheatNames))]
    public void Play_CheatOnCheckpoints_KeepsEveryGuarantee(string name)
    {
        var cheat = Cheat.OnCheckpoints.Single(each => $"{each}" == name);

        Assert.All([0, 1], seed => Holds(new Script(seed).With(cheat)));
    }

    [Fact]
    public void Play_ThreeRunnersDieInTurn_EachRetryGoesOnFromTheLastCheckpoint()
    {
        var world = Holds(With(Job with { Retries = 3, Deaths = 3, DiesAfter = 3 * JobScript.Stride }));

        Assert.Equal(Outcome.Exited, world.Errands[0].Receipt.Outcome);
        Assert.Equal([0, 1, 2, 3], world.Runs.Select(run => run.StartUnits / JobScript.Spacing));
        Assert.InRange(world.Runs.Sum(run => run.Worked.Count), Job.Units, Job.Units + (3 * JobScript.Spacing));
    }

    [Fact]
    public void Play_NodeDrains_AnotherGoesOnAndNoWorkIsRepeated()
    {
        var script = With(Job with { Retries = 1 }, nodes: 2);

        var world = Holds(script, world => AfterCheckpoints(world, 2, () => world.Runs[0].Node.Drain()));

        Assert.NotNull(world.Errands[0].Output);
        Assert.Equal(2, world.Runs.Count);
        Assert.Equal(Job.Units, world.Runs.Sum(run => run.DoneUnits));
    }

    [Fact]
    public void Play_BrokerRestarts_TheAttemptGoesOn()
    {
        var world = Holds(With(Job), world => AfterCheckpoints(world, 2, () => world.Broker.Crash(awaySeconds: 20)));

        Assert.NotNull(world.Errands[0].Output);
        Assert.Single(world.Runs);
    }

    [Theory]
    [InlineData(true, 1)]
    [InlineData(false, LongJobs.TooSlowSeconds)]
    public void Play_CancelledOrLate_ClientBuysTheStateAsAResult(bool cancels, long stepSeconds)
    {
        var world = Holds(With(Job with { Cancels = cancels, AwaySeconds = 8, StepSeconds = stepSeconds }));

        var errand = world.Errands[0];
        Assert.Equal(Outcome.Stopped, errand.Receipt.Outcome);
        Assert.Equal(world.Runs[0].DoneUnits, errand.Receipt.Units.Count);
        Assert.True(errand.Share > Amount.Zero);
    }

    [Fact]
    public void Play_CancelledAfterACheckpointAndBeforeAStepIsReported_ClientBuysTheStateAsAResult()
    {
        static NodeSync WithoutSteps(NodeSync sync) =>
            sync with { Attempts = [.. sync.Attempts.Select(report => report with { Step = null })] };

        var world = Holds(With(Job with { Cancels = true, AwaySeconds = 8 }),
            world => world.Network.Rewrite<NodeSync>(world.Node, WithoutSteps));

        Assert.Equal(Outcome.Stopped, world.Errands[0].Receipt.Outcome);
    }

    [Fact]
    public void Play_BudgetEndsInARetry_AllAttemptsTogetherKeepTheBudget()
    {
        var job = Job with { Units = 2 * Job.Budget, Retries = 1, Deaths = 1, DiesAfter = 5 * JobScript.Stride };

        var receipt = Holds(With(job)).Errands[0].Receipt;

        Assert.Equal(Outcome.OutOfBudget, receipt.Outcome);
        Assert.Equal(Job.Budget, receipt.TotalUnits().Count);
    }

    [Fact]
    public void Play_LastRunnerDies_ClientIsHandedTheLatestCheckpoint()
    {
        var world = Holds(With(Job with { Deaths = 1, DiesAfter = 9 * JobScript.Stride }));

        Assert.Equal(JobStatus.Failed, world.Errands[0].Stored.Status);
        Assert.Equal(world.Checkpoints.All[^1].Units, world.Errands[0].Stored.HandedOver.JobUnits.Count);
    }

    [Fact]
    public void Play_NodeWithholdsTheSecret_ClientIsHandedTheLatestCheckpoint()
    {
        var silence = new Cheat(Role.Node, plot => plot.World.When(
            () => plot.World.Errands.Any(errand => errand.Served?.HasOutcome() == true),
            () => plot.Strike(plot.Actor).Quit()));

        var world = Holds(With(Job with { AwaySeconds = 60 }).With(silence));

        Assert.NotNull(world.Errands[0].Stored.HandedOver);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public void Play_NodeLeavesItsChannelWithTheSecret_ClientIsHandedTheLatestCheckpoint(int retries)
    {
        var world = Holds(With(Job with { Retries = retries }).With(NodeCheckpointCheats.LeavesWithTheSecret));

        Assert.Null(world.Errands[0].Output);
        Assert.NotNull(world.Errands[0].Stored.HandedOver);
    }

    [Fact]
    public void Play_BrokerNeverSigns_NodeDoesOneWindowAndIsPaidForIt()
    {
        var neverSigns = new Cheat(
            Role.Broker,
            plot => plot.Network.Rewrite<CheckpointStored>(plot.Actor, _ => plot.Strike(new CheckpointStored([]))));

        var world = Holds(With(Job).With(neverSigns));

        var run = Assert.Single(world.Runs);
        Assert.InRange(run.DoneUnits, 2 * JobScript.Spacing, KeptWork.WindowUnits);
        Assert.False(run.HasHeldStepsBack);
        Assert.Equal(run.WorkDue, world.Books.PaidTo(world.Node));
    }

    [Fact]
    public void Play_NodeStopsAJobWithAReward_IsNotPaidForTheRest()
    {
        var job = new JobScript { Checkpoints = true, IsReward = true, Budget = 16, Units = 15 };
        var stopsEarly = new Cheat(Role.Node, plot => plot.World.Node.Enclaves.Starting += host =>
        {
            var request = new TaskCompletionSource<StopPurpose>();
            host.StopRequest = request.Task;
            plot.World.After(1, () => request.SetResult(plot.Strike(StopPurpose.Deliver)));
        });

        var run = Holds(With(job).With(stopsEarly)).Runs[0];

        Assert.True(run.Worked.Count <= run.DoneUnits || run.DoneUnits == job.Units);
    }

    [Fact]
    public void Play_ClientForgesAStart_ReceiptHasNoLineage()
    {
        var world = Holds(Calm.With(ClientCheckpointCheats.ForgesAStart));

        var origin = world.Runs[0].Receipt.History.Origin;
        Assert.Null(Lineage.Trace(origin, [.. world.Checkpoints.All.Select(taken => taken.Signed)]));
    }

    /// <summary>Shows that <see cref="Confidentiality"/> would see a checkpoint that was not encrypted.</summary>
    [Fact]
    public void Play_Checkpoint_HoldsTheCanaryAndIsAmongWhatIsSearched()
    {
        var world = Holds(With(Job));

        var taken = world.Checkpoints.All[0];
        var key = world.Errands[0].Stored.Keys.CheckpointBlobKey();
        using var plaintext =
            new DecryptingStream(new MemoryStream(taken.Ciphertext), key, "checkpoint", taken.Manifest.Chain[0]);
        Assert.Contains(Guest.Canary, Encoding.Latin1.GetString(plaintext.ReadAll()), StringComparison.Ordinal);
        Assert.Contains(world.Exposed, item => ReferenceEquals(item, taken.Ciphertext));
    }

    private static Script With(JobScript job, int nodes = 1) =>
        LongJobs.Change(Calm with { Setup = new() { Nodes = nodes } }, _ => job);

    private static void AfterCheckpoints(World world, int count, Action action) =>
        world.When(() => world.Checkpoints.All.Count >= count, action);
}
