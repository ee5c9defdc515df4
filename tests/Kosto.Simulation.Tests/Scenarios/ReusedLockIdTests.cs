using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using static Kosto.Simulation.Tests.Scenarios.RealMarket;

namespace Kosto.Simulation.Tests.Scenarios;

/// <summary>A client that has folded a lock signs another under the same id, on a root that nobody can open.</summary>
public sealed class ReusedLockIdTests
{
    private const long LockSeconds = 2 * Timing.DeliveryLockSeconds;

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Delivery_MirrorDiesAfterItsIdWasReused_CostsTheBrokerNoGas(bool isSalted)
    {
        using var run = Start(RealMarket.Setup with { LacksHistory = isSalted });
        var world = run.World;
        var isWithholding = false;
        world.Network.RewriteReplies(world.Node, reply =>
        {
            isWithholding |= reply.Resolutions.Any(each => each.Opening?.Units == Opening.DeliveryUnits);
            return isWithholding ? reply with { Held = null } : reply;
        });
        var errand = world.Client.Take(new());
        world.PassUntil(() => errand.IsOver);

        Reuse(world, errand.Stored.Deliveries.Single().Lock.Id);
        world.Pass(LockSeconds);

        Assert.Equal(Amount.Zero, world.Broker.Incoming(world.Client.Channel).GasSpent);
    }

    [Fact]
    public void Step_ComesAfterTheWorkLocksIdWasReused_CostsTheBrokerNoGas()
    {
        using var run = Start(RealMarket.Setup);
        var (world, node) = (run.World, run.World.Node);
        world.Network.Rewrite<Orders>(world.Broker, orders =>
        {
            node.IsCutOff |= orders.Assignments.Count > 0;
            return orders with { Assignments = [] };
        });
        var errand = world.Client.Take(new() { AwaySeconds = Day });
        world.PassUntil(() => node.IsCutOff);
        node.Quit();
        var job = errand.Stored;
        var ladder = new Ladder(job.Keys.Job, 0, job.Terms.Pricing.Kind, job.Terms.Budget);
        var (id, desk) = (job.Locks().ClientWork(0).Id, world.Broker.ForNode(node.Address));
        var resolved = new Reply(node.Channel, null, [new Resolution(id, ladder.OpenFinal(new Units(1)))], Closing: false);
        var folded = desk.SyncAsync(new NodeSync([resolved], []), default).Now().Promise.Signed;
        var acknowledgement = StateSignatures.Sign(node.Account, SimulatedChain.Deployment, StatePurpose.Acknowledgement, folded.State);
        desk.SyncAsync(new NodeSync([resolved with { Held = new HeldState(folded.State, folded.Signature, acknowledgement.Signature) }], []), default).Now();

        Reuse(world, id);
        desk.SyncAsync(new NodeSync([], [new AttemptReport(job.Id, 0, ladder.OpenFinal(job.Terms.Budget), null, null)]), default).Now();
        world.Pass(LockSeconds);

        Assert.Equal(Amount.Zero, world.Broker.Incoming(world.Client.Channel).GasSpent);
    }

    /// <summary>Pays for the lock with this id if it is still there, and puts another in its place.</summary>
    private static void Reuse(World world, Hash id)
    {
        var client = world.Client;
        var ledger = world.Broker.Incoming(client.Channel);
        var junk = new PaymentLock(id, world.Dice.NewSalt(), MarketSetup.Milliether, new Units(1), world.Now + LockSeconds);
        List<PaymentLock> locks = [.. ledger.Locks.Select(held => held.Lock).Where(each => each.Id != id), junk];
        var last = ledger.Promise.State;
        var state = last with { Nonce = last.Nonce + 1, Settled = last.Settled + (ledger.Find(id)?.Value() ?? Amount.Zero), LocksRoot = ChannelState.RootOf(locks) };
        var promise = new Promise(StateSignatures.Sign(client.Account, SimulatedChain.Deployment, StatePurpose.Promise, state), locks, null);
        client.Link.Api.SyncChannelAsync(client.Channel, new ChannelSync(promise), default).Now();
        client.Quit();
        Assert.Equal(junk, world.Broker.Incoming(client.Channel).Find(id).Lock);
    }
}
