using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using Kosto.Storage;
using static Kosto.Simulation.Tests.Scenarios.Scenario;

namespace Kosto.Simulation.Tests.Scenarios;

/// <summary>A job beside a cheap node that is bad and a dearer one that is sound.</summary>
public sealed class BadNodeTests
{
    private static readonly JobScript Default = new() { Retries = null };

    [Theory]
    [InlineData(false, 0)]
    [InlineData(false, 99)]
    [InlineData(true, 0)]
    [InlineData(true, 99)]
    public void Dispatch_CheapestNodeNeverStartsOrRunsAnotherRelease_EveryJobRunsOnTheSoundOneAtItsPrice(bool isOtherRelease, int percentOfPrice)
    {
        using var run = new Run(Idle with { Setup = new() { RequiresProof = true, StepSeconds = 60, ClientDeposit = MarketSetup.Milliether.Scale(100, 1) } });
        var world = run.World;
        world.RunJob();
        using var stranger = new StrangeNode(world, "stranger", isOtherRelease: isOtherRelease);
        stranger.Join(world.Node.Price.Scale(percentOfPrice, 100));
        world.Pass(Timing.MarginSeconds);
        world.WatchClosely();

        var errands = Enumerable.Range(0, 5).Select(_ => world.RunJob(Default with { HasMaxPrice = false })).ToList();

        Assert.All(errands, errand => Assert.Equal((true, Price), (errand.Output is not null, errand.Stored.Bill().Total)));
        Assert.Equal(isOtherRelease ? 5 : 6, errands.Sum(errand => errand.Stored.Attempts.Count));
    }

    [Fact]
    public void Dispatch_CheapestNodeHasJustDied_JobWithoutARetryLosesNothing()
    {
        using var run = Start(out var cheap, out var sound);
        cheap.Stop();

        var errand = run.World.RunJob(new() { Retries = 0 });

        Assert.Equal([sound.Address], errand.Stored.Attempts.Select(attempt => attempt.Node));
        Assert.Equal(Price, errand.Stored.Bill().Total);
        cheap.Start();
        run.End();
    }

    [Fact]
    public void Job_NodeDiesWhileRunningIt_SurvivesByDefaultAndPaysEachNodeItsOwnPrice()
    {
        using var run = Start(out var cheap, out var sound);
        var world = run.World;
        var errand = world.Client.Take(Default with { StepSeconds = 20 });
        world.PassUntil(() => errand.Served?.Attempts is [{ Units.Count: > 0 }]);
        var streamed = errand.Served.Attempts[0].Units;

        cheap.Stop();
        world.PassUntil(() => errand.IsOver);

        Assert.Equal([cheap.Address, sound.Address], errand.Stored.Attempts.Select(attempt => attempt.Node));
        Assert.Equal(Price + cheap.Offer.PriceOf(streamed).Scale(4, 5), errand.Stored.Bill().Total);
    }

    [Fact]
    public void Collect_NodeDiedAfterFinishing_JobRunsAgainElsewhere()
    {
        using var run = Start(out var cheap, out var sound);
        var world = run.World;
        var errand = world.Client.Take(Default with { AwaySeconds = 900 });
        world.PassUntil(() => errand.Served?.Status == JobStatus.Ready);

        cheap.Stop();
        world.PassUntil(() => errand.IsOver);

        Assert.NotNull(errand.Output);
        Assert.Equal([cheap.Address, sound.Address], errand.Stored.Attempts.Select(attempt => attempt.Node));
    }

    [Fact]
    public void Collect_NodeIsAwayAndTheRetryFails_FirstResultIsDeliveredWhenItReturns()
    {
        using var run = Start(out var cheap, out var other);
        var world = run.World;
        other.Enclaves.SwapSecret = _ => throw new KostoException(KostoError.JobFailed, "The runner does not start.");
        var errand = world.Client.Take(Default with { AwaySeconds = 900 });
        world.PassUntil(() => errand.Served?.Status == JobStatus.Ready && !world.IsBusy);

        cheap.Crash(1400);
        world.PassUntil(() => errand.IsOver);

        Assert.Equal([cheap.Address, other.Address], errand.Stored.Attempts.Select(attempt => attempt.Node));
        Assert.Equal((true, Price.Scale(1, 2)), (errand.Output is not null, errand.Stored.Bill().Total));
    }

    [Fact]
    public void Collect_OnlyNodeIsAwayForAWhile_JobIsNotRunAgain()
    {
        using var run = new Run(Idle);
        var world = run.World;
        var errand = world.Client.Take(Default with { AwaySeconds = 900 });
        world.PassUntil(() => errand.Served?.Status == JobStatus.Ready && !world.IsBusy);

        world.Node.Crash(1400);
        world.PassUntil(() => errand.IsOver);

        Assert.Equal((true, Price), (errand.Output is not null, errand.Stored.Bill().Total));
    }

    [Fact]
    public void Job_NodeClaimsToBeBusyAndNeverStartsALastAttempt_GetsNoNextJob()
    {
        using var run = Start(out var bad, out var sound, stepSeconds: 60);
        run.World.Network.Rewrite<NodeSync>(bad, sync => Stalling(sync) with { BusySlots = 1, Attempts = [] });

        var (first, second) = (run.World.RunJob(), run.World.RunJob());

        Assert.Equal((bad.Address, sound.Address), (first.Stored.Attempts[0].Node, second.Stored.Attempts[0].Node));
    }

    [Fact]
    public void Job_NodeShowsOneStepJustInTime_MovesOnBeforeTheDeadline()
    {
        using var run = Start(out var bad, out var sound, stepSeconds: 60);
        var world = run.World;
        world.Pass(2 * World.IdleSeconds);
        var errand = world.Client.Take(Default with { Budget = 2_000_000, Units = 1_900_000 });
        world.PassUntil(() => errand.Stored is not null);
        var (job, ladder) = (errand.Stored, new Ladder(errand.Stored.Keys.Job, 0, PricingKind.Metered, errand.Stored.Terms.Budget));

        world.Network.Rewrite<NodeSync>(bad, sync => Stalling(sync) with
        {
            Attempts = [new(job.Id, 0, ladder.Open((int)Math.Clamp((world.Now - job.Terms.CreatedAt) / 45, 0, 35)), null, null)],
        });
        world.PassUntil(() => errand.IsOver);

        Assert.NotNull(errand.Output);
        Assert.Equal([bad.Address, sound.Address], errand.Stored.Attempts.Select(attempt => attempt.Node));
    }

    [Theory]
    [InlineData(0, 0)]
    [InlineData(1, 1)]
    public void Quote_NodeThatOnceDeliveredAsksNextToNothingAndFails_ClientStopsCountingIt(ulong price, int jobsLost)
    {
        using var run = Start(out var bad, out _);
        var world = run.World;
        bad.Reprice(new Amount(price));
        Assert.NotNull(world.RunJob().Output);
        bad.Enclaves.SwapSecret = _ => throw new KostoException(KostoError.JobFailed, "The runner does not start.");

        var errands = Enumerable.Range(0, 4).Select(_ => world.RunJob(Default with { HasMaxPrice = false })).ToList();

        Assert.Equal(jobsLost, errands.Count(errand => errand.Output is null));
        Assert.NotNull(errands[^1].Output);
    }

    [Fact]
    public void Dispatch_CheapNodeIsAtItsLimitWithTheBroker_NextJobGoesToTheOther()
    {
        using var run = RealMarket.Start(RealMarket.Setup with { Nodes = 2, Watch = RealMarket.Setup.Watch with { MaxExposure = RealMarket.ClaimCost } });
        var world = run.World;
        world.Node.Reprice(world.Node.Price.Scale(1, 2));

        var (first, second) = (world.Client.Take(new() { StepSeconds = 45 }), world.Client.Take(new() { StartSeconds = 20 }));
        world.PassUntil(() => first.IsOver && second.IsOver);

        Assert.Equal(world.Nodes.Select(node => node.Address), [first.Stored.Attempts[0].Node, second.Stored.Attempts[0].Node]);
        Assert.All([first, second], errand => Assert.NotNull(errand.Output));
    }

    [Fact]
    public void Job_NodeHandsBackEachDeliveryLock_GetsNoRetryAndNoNextJob()
    {
        using var run = Start(out var greedy, out var sound);
        var world = run.World;
        world.Network.Rewrite<Orders>(world.Broker, orders => orders.Promise?.Signed.State.Channel == greedy.Channel ? orders with { Deliveries = [] } : orders);
        var job = new JobScript { IsReward = true, Budget = 16, Units = 1, Retries = 7 };

        var (first, second) = (world.RunJob(job), world.RunJob(job));

        Assert.Equal([greedy.Address, sound.Address], first.Stored.Attempts.Select(attempt => attempt.Node));
        Assert.Equal([sound.Address], second.Stored.Attempts.Select(attempt => attempt.Node));
        Assert.Equal((0, 1), (StandingOf(greedy).Delivered, StandingOf(greedy).Failed));
        Assert.Equal([sound.Address], world.Broker.Service.GetInfoAsync(default).Now().Offers.Select(listed => listed.Node));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Job_NodeKeepsTheSecretInSilence_RetryStartsBeforeTheDeadlineAndOneDeliveryIsPaid(bool revealsLate)
    {
        using var run = Start(out var silent, out var sound);
        var world = run.World;
        var isSilent = true;
        (silent.IsOffChain, silent.IsHonest) = (true, false);
        world.Network.RewriteReplies(silent, reply => isSilent ? reply with { Resolutions = [.. reply.Resolutions.Where(each => each.Opening is not { Proof: [] })] } : reply);

        var errand = world.Client.Take(Default);
        world.PassUntil(() => world.Runs.Any(each => each.Node == sound));
        isSilent = !revealsLate;
        world.PassUntil(() => errand.IsOver);
        run.End();

        Assert.Equal(revealsLate ? 0 : 1, errand.Stored.Delivered().Receipt.Receipt.Attempt);
    }

    [Fact]
    public void Job_ClientHandsOverWrongLadders_NodeKeepsItsRecordWithOthers()
    {
        using var run = Start(out var cheap, out _, clients: 2);
        var (world, rival) = (run.World, run.World.Clients[1]);
        rival.ChangeTerms = terms => terms with { Ladders = [.. terms.Ladders.Select(_ => world.Dice.NewSalt())] };
        world.Network.Rewrite<Submission>(rival, submission => submission with { Avoid = [world.Nodes[1].Address] });

        for (var job = 0; job < 5; job++)
        {
            var errand = rival.Take(new());
            world.PassUntil(() => errand.IsOver);
            Assert.Equal(cheap.Address, Assert.Single(errand.Stored.Attempts).Node);
        }

        Assert.Equal(0, StandingOf(cheap).Failed);
        Assert.Equal(cheap.Address, Assert.Single(world.RunJob().Stored.Attempts).Node);
    }

    [Fact]
    public void Job_AvoidsTheCheapestNode_RunsOnTheOther()
    {
        using var run = Start(out var cheap, out var sound);

        var errand = run.World.RunJob(new() { Avoid = [$"{cheap.Address}"] });

        Assert.Equal(sound.Address, Assert.Single(errand.Stored.Attempts).Node);
    }

    [Fact]
    public void Job_CeilingIsFarAboveThePrice_PaysTheCheapNodesPrice()
    {
        using var run = Start(out var cheap, out _);

        var errand = run.World.RunJob();
        run.End();

        Assert.True(errand.Stored.Terms.Pricing.Total > Price.Scale(3, 2));
        Assert.Equal((Price.Scale(1, 2), Price.Scale(1, 2)), (run.World.Books.PaidBy(run.World.Client), run.World.Books.PaidTo(cheap)));
    }

    [Fact]
    public void Retry_OnlyOneNodeIsConnected_RunsThereAgain()
    {
        using var run = new Run(Idle);

        var errand = run.World.RunJob(Default with { Deaths = 1 });

        Assert.NotNull(errand.Output);
        Assert.Equal(2, errand.Stored.Attempts.Count);
    }

    /// <summary>The node gives its final word on no lock.</summary>
    private static NodeSync Stalling(NodeSync sync) => sync with { Channels = [.. sync.Channels.Select(reply => reply with { Resolutions = [] })] };

    private static NodeStanding StandingOf(NodeActor node) => node.World.Broker.Read(reader => reader.Find(NodeRecord.Table, node.Address).Standing);

    private static Run Start(out NodeActor cheap, out NodeActor sound, int clients = 1, long stepSeconds = 2 * World.IdleSeconds)
    {
        var run = new Run(Idle with { Setup = new() { Nodes = 2, Clients = clients, StepSeconds = stepSeconds, ClientDeposit = MarketSetup.Milliether.Scale(100, 1) } });
        (cheap, sound) = (run.World.Nodes[0], run.World.Nodes[1]);
        cheap.Reprice(cheap.Price.Scale(1, 2));
        run.World.WatchClosely();
        return run;
    }
}
