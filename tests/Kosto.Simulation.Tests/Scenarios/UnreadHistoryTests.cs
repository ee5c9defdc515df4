using Kosto.Broker.Jobs;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Node.Attempts;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Cheats;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using Kosto.Storage;
using static Kosto.Simulation.Tests.Scenarios.Scenario;

namespace Kosto.Simulation.Tests.Scenarios;

/// <summary>A broker that has joined an old market, and does not know what was registered before.</summary>
public sealed class UnreadHistoryTests
{
    private static readonly MarketSetup Joined = new() { LacksHistory = true };

    [Fact]
    public void Job_AmongHonestParties_IsPaidOffChainUnderARootOfItsOwn()
    {
        var world = Holds(Calm with { Setup = Joined });

        Assert.NotEqual(world.Runs[0].Terms.Ladders[0], world.Adversary.PromisesIn(world.Node.Channel).First().Locks[0].Root);
        Assert.Equal((Price, Price), (world.Books.PaidBy(world.Client), world.Books.PaidTo(world.Node)));
    }

    [Fact]
    public void Job_OnlyNodeIsOfTheFirstRelease_GetsNoLockUntilTheHistoryIsRead()
    {
        using var run = new Run(Idle with { Setup = Joined });
        var world = run.World;
        world.Pass(World.IdleSeconds);
        world.Broker.Write(writer => writer.Put(NodeRecord.Table, writer.Find(NodeRecord.Table, world.Node.Address) with { IsLegacy = true }));

        world.RunJob();
        Assert.DoesNotContain(world.Adversary.PromisesIn(world.Node.Channel), promise => promise.Locks.Count > 0);

        world.Broker.Write(writer => writer.Delete(ChainTables.Gap, HistoryGap.Key));
        Assert.Equal(JobStatus.Delivered, world.RunJob().Served.Status);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Collect_ResultWaitedAcrossAResync_IsMirroredOnlyIfItsSecretIsNotAmongTheUnreadEvents(bool wasRegistered)
    {
        using var run = RealMarket.Start(RealMarket.Setup);
        var world = run.World;
        var job = world.Broker.Job(world.Client.LeaveUnfolded().Stored.Id);
        var secret = Opening.OfDelivery(world.Node.Read(reader => reader.Find(NodeAttempt.Table, $"{job.CurrentId()}")).DeliverySecret);
        if (wasRegistered)
        {
            world.Adversary.Send(world.Client, ContractCall.Reveal(SimulatedChain.Deployment, [secret]));
        }

        world.Pass(2 * World.IdleSeconds);
        world.Broker.Write(writer =>
        {
            writer.Delete(ChainTables.Revelations, ChainTables.RevelationKey(secret.ComputeRoot(), secret.Units));
            writer.Put(ChainTables.Gap, new HistoryGap(0, new ConfirmedTime(world.Now), HistoryPosition.At(0, events: 1), IsRestored: false, OwedLocks: false));
        });

        var view = world.Client.Link.Api.CollectAsync(job.Id, 0, PromiseDelivery(world, job), default).Now();

        Assert.Equal(!wasRegistered, view.Status == JobStatus.Delivering);
        Assert.Equal(!wasRegistered, world.Broker.Read(reader => Ledgers.Payer(reader, world.Node.Channel)).Locks.Any(owed => owed.Lock.Root == secret.ComputeRoot()));
    }

    [Theory]
    [InlineData(true, false)]
    [InlineData(false, true)]
    public void Expire_LeafWasRegisteredUnseen_OpensTheNodesLockOnlyWithoutASalt(bool isSalted, bool isNodePaid)
    {
        using var run = new Run(Idle with { Setup = new() { LacksHistory = isSalted } });
        var (world, node) = (run.World, run.World.Node);
        world.Network.Rewrite<Orders>(world.Broker, orders =>
        {
            node.IsCutOff |= orders.Assignments.Count > 0;
            return orders with { Assignments = [] };
        });
        var errand = world.Client.Take(new() { BidsLeast = true, AwaySeconds = MarketSetup.WindowSeconds });
        world.PassUntil(() => node.IsCutOff);
        node.Quit();
        var (job, mirror) = (errand.Stored, world.Adversary.PromisesIn(node.Channel).Single());
        var top = new Ladder(job.Keys.Job, 0, job.Terms.Pricing.Kind, job.Terms.Budget).OpenFinal(job.Terms.Budget);

        world.Adversary.Send(world.Client, ContractCall.Reveal(SimulatedChain.Deployment, [top]));
        world.Pass(2 * World.IdleSeconds);
        world.Broker.Write(writer => writer.Delete(ChainTables.Revelations, ChainTables.RevelationKey(job.Terms.Ladders[0], top.Units)));
        world.Pass(Errand.TimeoutSeconds + Timing.WorkLockSeconds);
        world.Adversary.Send(node, ContractCall.Close(SimulatedChain.Deployment, mirror.Signed, mirror.Locks, [top.Units], []));

        Assert.Equal(new Resolution(mirror.Locks[0].Id, null), Assert.Single(world.Broker.Incoming(world.Client.Channel).Resolutions()));
        Assert.Equal(isNodePaid, world.Chain[node.Channel].Claimed > Amount.Zero);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public void Delivery_NodeRevealsOnlyOnChainAndTheClientNeverFolds_BrokerStaysSolvent(int seed)
    {
        var world = Holds((new Script(seed) with { Setup = Joined, Seconds = 2 * Timing.DeliveryLockSeconds }).With(ClientCheats.NeverFolds, NodeCheats.WithholdsTheSecret));

        AssertBetween(world.Books.PaidTo(world.Node), Work, world.Books.PaidTo(world.Broker));
    }

    private static DeliveryPromise PromiseDelivery(World world, Job job)
    {
        var (before, receipt) = (world.Broker.Incoming(world.Client.Channel), job.Current().Receipt.Receipt);
        var delivery = job.ClientLocks().ClientDelivery(0, receipt.Units, receipt.DeliveryHash, world.Now + Timing.DeliveryLockSeconds, job.PaysNodePrice);
        List<PaymentLock> locks = [.. before.Locks.Select(held => held.Lock), delivery];
        var state = before.Promise.State with { Nonce = before.Promise.State.Nonce + 1, LocksRoot = ChannelState.RootOf(locks) };
        var signed = StateSignatures.Sign(world.Client.Account, SimulatedChain.Deployment, StatePurpose.Promise, state);
        return new DeliveryPromise(delivery.Expiry, new Promise(signed, locks, null));
    }
}
