using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Enclaves;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Cheats;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using Kosto.Testing.Fakes.Chains;
using static Kosto.Simulation.Tests.Scenarios.RealMarket;
using static Kosto.Simulation.Tests.Scenarios.Scenario;

namespace Kosto.Simulation.Tests.Scenarios;

/// <summary>What a payee asks of a channel, and when it may give up a lock.</summary>
public sealed class PayeeRuleTests
{
    private static readonly MarketSetup Real = RealMarket.Setup;

    [Fact]
    public void Deliver_LockIsInAnotherToken_NodeKeepsTheSecret()
    {
        using var run = new Run(Idle);
        var (world, broker) = (run.World, run.World.Broker);
        var junk = world.Adversary.Send(broker, TestToken.Deploy(TokenQuirk.None)).Created.Value;
        var (plenty, salt) = (MarketSetup.Milliether.Scale(1000, 1), world.Dice.NewSalt());
        world.Adversary.Send(broker, TestToken.Mint(junk, broker.Address, plenty));
        world.Adversary.Send(broker, ContractCall.Approve(junk, SimulatedChain.Deployment.Contract, plenty));
        var errand = world.Client.LeaveUnfolded();
        Assert.True(world.Adversary.Send(broker, ContractCall.Open(SimulatedChain.Deployment, world.Node.Address, junk, MarketSetup.WindowSeconds, salt, plenty)).Succeeded);
        world.Pass(2 * World.IdleSeconds);

        var (guest, expiry) = (world.Runs[0], world.Now + Timing.DeliveryLockSeconds);
        var delivery = guest.Locks.NodeDelivery(guest.Locks.AskedDelivery(0, guest.Receipt.Units, guest.Receipt.DeliveryHash, expiry));
        var state = new ChannelState(ChannelIds.Of(broker.Address, world.Node.Address, junk, MarketSetup.WindowSeconds, salt), 1, Amount.Zero, ChannelState.RootOf([delivery]));
        var promise = new Promise(StateSignatures.Sign(broker.Account, SimulatedChain.Deployment, StatePurpose.Promise, state), [delivery], null);
        world.Network.Rewrite<Orders>(broker, orders => orders with { Promise = promise, Deliveries = [new DeliveryOrder(new AttemptId(errand.Id.Value, 0), expiry)] });
        world.Pass(World.IdleSeconds);

        Assert.Contains(world.Node.Errors, error => error.Message.Contains("another currency", StringComparison.Ordinal));
        Assert.False(world.Adversary.Knows(guest.DeliverySecret));
    }

    [Fact]
    public void Close_GasIsHighWhenThePayerExits_LocksWaitForItToFall()
    {
        using var run = Start(Real with { ClientWindowSeconds = Timing.DefaultWindowSeconds, JobPrice = ClaimCost.Scale(2, 1) });
        var world = run.World;
        for (var job = 0; job < 5; job++)
        {
            world.RunJob();
        }

        world.Client.LeaveUnfolded();
        var earned = world.Broker.Incoming(world.Client.Channel).Earned();

        world.Chain.SetGasPrice(MarketSetup.Gwei.Scale(10, 1));
        world.Client.Quit();
        world.Adversary.Exit(world.Client, showsAcknowledgement: true);
        world.Pass(Day / 4);
        Assert.Empty(world.Broker.Calls());
        world.Chain.SetGasPrice(MarketSetup.Gwei);
        world.Pass(Timing.MarginSeconds);

        Assert.Equal(["close"], world.Broker.Calls());
        Assert.True(world.Chain[world.Client.Channel].Claimed >= earned);
    }

    [Fact]
    public void Tick_OwnClockJumpsPastALocksExpiry_SecretIsStillRegistered()
    {
        using var run = new Run(Calm.With(ClientCheats.NeverFolds));
        var (world, broker) = (run.World, run.World.Broker);
        world.PassUntil(() => world.Errands[0].Served?.Status == JobStatus.Delivered);
        var thresholds = broker.Service.Watcher.WatchThresholds;

        broker.Write(writer => new PayeeDefence(writer, ChainView.Time(writer, world.Clock) with { Now = new(world.Now + Day) }, thresholds).RegisterAllExpiringSecrets());

        Assert.Equal("reveal", Assert.Single(broker.Read(reader => reader.Scan(TransactionQueue.Pending))).Call.Name);
    }

    [Fact]
    public void Accept_WindowIsShorterThanThePayeesLeast_NothingIsLockedOrRun()
    {
        var watch = Real.Watch with { MinWindowSeconds = null };
        using var run = Start(Real with { Watch = watch });
        var world = run.World;

        var errand = world.RunJob();

        Assert.Null(errand.Stored);
        Assert.Contains(world.Node.Errors, error => error.Message.Contains($"asks for {Timing.DefaultWindowSeconds} s", StringComparison.Ordinal));
        Assert.NotNull(world.Node.Read(reader => world.Node.Service.Requirements.Refusal(reader, world.Chain[world.Node.Channel])));
        var refusal = Assert.Throws<KostoException>(() => world.Client.Link.SyncAsync(world.Client.Channel, default).Now());
        Assert.Contains($"at least {Timing.DefaultWindowSeconds} s", refusal.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void Accept_ShortWindowIsFromTheLastRelease_GoesOnWorking()
    {
        using var run = Start(Real with { Watch = Real.Watch with { MinWindowSeconds = null }, NodeWindowSeconds = Timing.DefaultWindowSeconds });
        var world = run.World;

        world.Broker.Write(writer => writer.Delete(ChainTables.Creations, $"{world.Client.Channel}"));

        Assert.NotNull(world.RunJob().Output);
    }

    [Fact]
    public void Admit_BrokerOpensNewChannelsAndNeverPays_NodeStopsAtOneLimit()
    {
        var limit = ClaimCost.Scale(1, 2);
        using var run = Start(Real with { JobPrice = ClaimCost.Scale(1, 5), Watch = Real.Watch with { MaxExposure = limit } });
        var (world, node) = (run.World, run.World.Node);
        world.Network.Rewrite<Orders>(world.Broker, orders => orders.Promise?.Signed.State.Settled > Amount.Zero ? orders with { Promise = null } : orders);
        world.Network.RewriteReplies(node, reply => reply with { Resolutions = [] });

        for (var channel = 0; channel < 5; channel++)
        {
            world.Client.Take(new() { AwaySeconds = 100 * Day });
            world.Pass(120);
            world.Adversary.Exit(world.Broker, showsAcknowledgement: false);
            world.Pass(MarketSetup.WindowSeconds + Timing.MarginSeconds);
            world.Broker.Write(writer => writer.Scan(MachineRecord.Table).ToList().ForEach(machine => writer.Delete(MachineRecord.Table, machine.Key)));
            world.Pass(Timing.MarginSeconds);
        }

        var unpaid = Amount.Sum(world.Runs.Select(each => each.WorkDue)).Less(world.Books.PaidTo(node));
        AssertBetween(unpaid, limit.Scale(1, 2), limit);
        Assert.True(world.Books.ChannelsOf(node).Count() > 2);
    }
}
