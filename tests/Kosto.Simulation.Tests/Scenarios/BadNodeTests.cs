using static Kosto.Simulation.Scenario;

namespace Kosto.Simulation;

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
        using var run = new Run(Idle with { Setup = new() { RequiresProof = true, StepSeconds = 60, ClientDeposit = Setup.Milliether.Scale(100, 1) } });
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

    private static NodeStanding StandingOf(NodeActor node) => node.World.Broker.Read(reader => reader.Node(node.Address).Standing);

    private static Run Start(out NodeActor cheap, out NodeActor sound, int clients = 1)
    {
        var run = new Run(Idle with { Setup = new() { Nodes = 2, Clients = clients, ClientDeposit = Setup.Milliether.Scale(100, 1) } });
        (cheap, sound) = (run.World.Nodes[0], run.World.Nodes[1]);
        cheap.Reprice(cheap.Price.Scale(1, 2));
        run.World.WatchClosely();
        return run;
    }
}
