using Kosto.Broker;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Simulation.Tests.Checkers;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using Kosto.Storage;
using static Kosto.Simulation.Tests.Scenarios.RealMarket;

namespace Kosto.Simulation.Tests.Scenarios;

/// <summary>What it takes to be given a channel, and the most that strangers' nodes can cost the broker.</summary>
public sealed class RegistrationTests
{
    private static readonly Amount FirstDeposit = new BrokerOptions().OpeningDeposit;
    private static readonly MarketSetup Vetted = RealMarket.Setup with { RequiresProof = true, FirstNodeDeposit = FirstDeposit, ClientDeposit = MarketSetup.Milliether.Scale(200, 1) };

    [Theory]
    [InlineData("the broker's manager", "another role")]
    [InlineData("a copy without a proof", "has not proved")]
    [InlineData("a copy with another key's proof", "has not signed")]
    [InlineData("a proof for another account", "has not signed")]
    [InlineData("a proof for another broker", "has not signed")]
    [InlineData("an old proof", "is dated")]
    public void Register_KeyHandlerIsNotProvedItsOwn_IsRefusedAndCostsNothing(string kind, string cause)
    {
        using var run = Start(Vetted);
        var world = run.World;
        using var stranger = new StrangeNode(world, "stranger");
        var own = new Registration(world.Node.Offer, stranger.Enclaves.Certificate);
        var registration = kind switch
        {
            "the broker's manager" => own with { KeyHandler = world.Broker.Manager.Certificate },
            "a copy without a proof" => own with { KeyHandler = world.Node.Enclaves.Certificate },
            "a copy with another key's proof" => own with { KeyHandler = world.Node.Enclaves.Certificate, Proof = stranger.Prove() },
            "a proof for another account" => own with { Proof = stranger.Prove(node: world.Node.Address) },
            "a proof for another broker" => own with { Proof = stranger.Prove(broker: world.Client.Address) },
            _ => own with { Proof = stranger.Prove(ageSeconds: 3600) },
        };

        var refusal = Assert.Throws<KostoException>(() => stranger.Join(registration));
        world.Pass(Timing.MarginSeconds);

        Assert.Contains(cause, refusal.Message, StringComparison.Ordinal);
        Assert.Empty(world.Broker.Calls());
    }

    [Fact]
    public void Register_SecondAccountOnOneMachine_IsRefusedUntilTheFirstIsLostAndThenInheritsItsRecord()
    {
        using var run = Start(Vetted);
        var world = run.World;
        using var first = new StrangeNode(world, "first", machine: "shared");
        using var second = new StrangeNode(world, "second", machine: "shared");
        first.Join(world.Node.Price);
        world.Pass(Timing.MarginSeconds);
        world.Broker.Write(writer => writer.Put(NodeRecord.Table, writer.Find(NodeRecord.Table, first.Address) with { Standing = new() { Failed = 7 } }));

        Assert.Equal(KostoError.Conflict, Assert.Throws<KostoException>(() => second.Join(world.Node.Price)).Error);
        first.IsSilent = true;
        world.Pass(Timing.MarginSeconds);
        second.Join(world.Node.Price);

        Assert.Equal(7, second.Record.Standing.Failed);
        Assert.Equal(KostoError.NotFound, Assert.Throws<KostoException>(() => world.Broker.ForNode(first.Address).SyncAsync(new([], []), default).Now()).Error);
    }

    [Fact]
    public void Register_NodeOfTheLastReleaseThatHasAChannel_GoesOnAndIsPaidTheBid()
    {
        using var run = Start(Vetted);
        var world = run.World;
        world.Broker.Write(writer => writer.Put(NodeRecord.Table, writer.Find(NodeRecord.Table, world.Node.Address) with { Machine = null, IsLegacy = true }));
        world.Network.Rewrite<Registration>(world.Node, registration => registration with { Proof = null });
        world.Node.Reprice(world.Node.Price.Scale(1, 100));
        world.WatchClosely();

        var errand = world.RunJob();

        Assert.NotNull(errand.Output);
        Assert.Null(Assert.Single(errand.Stored.Attempts).Price);
    }

    [Fact]
    public void Upkeep_MoreMachinesThanTheFloatHolds_NodeThatEarnsIsStillToppedUp()
    {
        using var run = Start(Vetted with { MaxCommitted = MarketSetup.Milliether.Scale(40, 1) });
        var world = run.World;
        Assert.NotNull(world.RunJob().Output);
        var strangers = Enumerable.Range(0, 20).Select(index => new StrangeNode(world, $"stranger{index}")).ToList();
        strangers.ForEach(stranger => stranger.Join(world.Node.Price.Scale(1000, 1)));
        world.Pass(Timing.MarginSeconds);

        world.WatchClosely();
        var outputs = Enumerable.Range(0, 20).Select(_ => world.RunJob().Output).ToList();

        Assert.All(outputs, Assert.NotNull);
        var funded = strangers.Where(stranger => stranger.Record.Channel is not null).ToList();
        Assert.InRange(funded.Count, 1, 12);
        Assert.All(funded, stranger => Assert.Equal(FirstDeposit, world.Chain[stranger.Record.Channel.Value].Deposit));
        strangers.ForEach(stranger => stranger.Dispose());
    }

    [Fact]
    public void Upkeep_NodeKeepsSayingThatItCloses_CostsNoMoreGasThanItsAllowance()
    {
        using var run = Start(Vetted);
        var world = run.World;
        using var stranger = new StrangeNode(world, "stranger") { SaysClosing = true };

        stranger.Join(world.Node.Price);
        world.Pass(Day);

        Assert.Equal(2, world.Broker.Calls().Count(call => call == "open"));
        Assert.InRange(world.Chain.Mined().Where(each => each.Sender == world.Broker).Sum(each => each.Receipt.GasUsed), 1, Allowances.MachineGas);
        Assert.Single(world.Broker.Logs, line => line.Text.Contains("--node-gas", StringComparison.Ordinal));
    }

    [Fact]
    public void Upkeep_JobIsLargerThanANewChannel_IsFundedAndRuns()
    {
        using var run = Start(Vetted with { JobPrice = MarketSetup.Milliether.Scale(7, 1) });

        Assert.NotNull(run.World.RunJob().Output);
    }

    [Fact]
    public void Upkeep_LargerJobFollowsALargeOneThatWasCancelled_IsFundedToo()
    {
        using var run = Start(Vetted with { JobPrice = MarketSetup.Milliether.Scale(1, 10) });
        var world = run.World;
        world.WatchClosely();
        var reward = MarketSetup.Milliether.Scale(3, 1);
        world.Client.ChangeTerms = terms => terms with { Pricing = terms.Pricing with { Total = reward } };
        world.RunJob(new() { IsReward = true, Budget = 16, Units = 8, Cancels = true, AwaySeconds = 6 });
        world.Pass(World.IdleSeconds);

        reward = MarketSetup.Milliether.Scale(95, 10);

        Assert.NotNull(world.RunJob(new() { IsReward = true, Budget = 16, Units = 8 }).Output);
    }

    [Fact]
    public void Upkeep_FloatLiesWithANodeThatDeliversNothing_GoesToANewcomer()
    {
        using var run = Start(Vetted with { MaxCommitted = FirstDeposit });
        var world = run.World;
        using var newcomer = new StrangeNode(world, "newcomer");
        world.Broker.Write(writer => writer.Put(NodeRecord.Table, writer.Find(NodeRecord.Table, world.Node.Address) with { ChannelOpenedAt = new LocalTime(world.Now - (8 * Day)) }));

        newcomer.Join(world.Node.Price);
        world.Pass(MarketSetup.WindowSeconds + Timing.ClaimSeconds);

        Assert.Equal(ChannelPhase.Closed, world.Chain[world.Node.Channel].Phase);
        Assert.Equal(ChannelPhase.Open, world.Chain[newcomer.Record.Channel.Value].Phase);
    }
}
