using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Checkers;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Scenarios;

/// <summary>What the tests at real gas prices share.</summary>
internal static class RealMarket
{
    public const long Day = 24 * 60 * 60;

    /// <summary>Gas is money, at a base fee of a gwei, and the broker takes its default fee.</summary>
    public static MarketSetup Setup { get; } = new() { FeePpm = 10_000, Watch = new() { GasIsMoney = true, MinWindowSeconds = 0 } };

    public static Amount ClaimCost => Setup.ClaimCost;

    /// <summary>What a channel that was opened at a gwei starts with.</summary>
    public static Amount Credit { get; } = MarketSetup.Gwei.Scale(Allowances.CreditGas, 1);

    public static Run Start(MarketSetup setup) => new(Scenario.Idle with { Setup = setup });

    public static void Reprice(this NodeActor node, Amount price)
    {
        node.Price = price;
        node.Crash(1);
        node.World.Pass(5);
    }

    /// <summary>The clients see nothing of what a broker of release 0.1.0 did not say, and so behave as clients of that release.</summary>
    public static void UseReleasedClients(this World world)
    {
        world.Network.Rewrite<MarketInfo>(world.Broker, market => market with { ChargesNodePrice = false, ReserveOffers = [] });
        world.Network.RewriteReplies(world.Broker, reply => reply with { Credit = null, Resolutions = [.. reply.Resolutions.Select(each => each with { Asked = null })] });
    }

    public static Amount GasPaidBy(this World world, params Actor[] actors) =>
        Amount.Sum(world.Chain.Mined().Where(each => actors.Contains(each.Sender)).Select(each => each.Receipt.Fee));

    public static PayeeLedger Incoming(this Actor payee, ChannelId channel) => payee.Read(reader => Ledgers.Payee(reader, channel));

    /// <summary>Hands the broker a state with these locks beside those that it holds, filled up with locks that hold nothing.</summary>
    public static void FillChannel(this ClientActor client, params PaymentLock[] more)
    {
        var (world, ledger) = (client.World, client.World.Broker.Incoming(client.Channel));
        List<PaymentLock> locks = [.. ledger.Locks.Select(held => held.Lock), .. more];
        while (locks.Count < ChannelState.MaxLocks)
        {
            locks.Add(new PaymentLock(world.Dice.NewSalt(), world.Dice.NewSalt(), Amount.Zero, new Units(1), PaymentLock.Never));
        }

        var state = ledger.Promise.State with { Nonce = ledger.Promise.State.Nonce + 1, LocksRoot = ChannelState.RootOf(locks) };
        var promise = new Promise(StateSignatures.Sign(client.Account, SimulatedChain.Deployment, StatePurpose.Promise, state), locks, null);
        client.Link.Api.SyncChannelAsync(client.Channel, new ChannelSync(promise), default).Now();
    }

    /// <summary>A finished job whose client has left without folding its work lock.</summary>
    public static Errand LeaveUnfolded(this ClientActor client, JobScript job = null)
    {
        var errand = client.Take((job ?? new()) with { AwaySeconds = 100 * Day });
        client.World.PassUntil(() => errand.Served?.Status == JobStatus.Ready && !client.World.IsBusy);
        return errand;
    }

    /// <summary>Finished jobs with no work share, so that the channel holds no lock for them.</summary>
    public static List<ClientJob> Stockpile(this World world, int count, Amount total)
    {
        world.Node.Reprice(Amount.Zero);
        world.UseReleasedClients();
        world.Client.ChangeTerms = terms => terms with { Pricing = terms.Pricing with { Total = total, AlphaPpm = 0 } };
        while (world.Errands.Count < count)
        {
            var errand = world.Client.Take(new() { Units = 1_200_000, AwaySeconds = 100 * Day });
            world.PassUntil(() => errand.Served?.Status == JobStatus.Ready && world.Broker.Incoming(world.Client.Channel).Locks.All(held => held.Resolved));
            world.Await(world.Client.Link.SyncAsync(world.Client.Channel, default));
        }

        world.Errands.ForEach(errand => errand.Suspend());
        return [.. world.Errands.Select(errand => errand.Stored)];
    }

    /// <summary>Signs one state with a delivery lock for each job, asks for them all, and lets the locks lapse without folding.</summary>
    /// <returns>How many the broker passed on.</returns>
    public static int CollectUnpaid(this World world, IReadOnlyList<ClientJob> jobs)
    {
        var (channel, expiry) = (world.Client.Channel, world.Now + Timing.DeliveryLockSeconds);
        var before = world.Broker.Incoming(channel);
        PaymentLock LockOf(ClientJob job)
        {
            var receipt = world.Broker.Job(job.Id).Attempts[0].Receipt.Receipt;
            return job.Locks().ClientDelivery(0, receipt.Units, receipt.DeliveryHash, expiry);
        }

        // Only a lock whose secret the broker has registered has to stay, since the others have lapsed.
        List<PaymentLock> locks = [.. before.Locks.Select(held => held.Lock).Where(each => world.Chain.Revelations.Any(found => found.Root == each.Root)), .. jobs.Select(LockOf)];
        var state = before.Promise.State with { Nonce = before.Promise.State.Nonce + 1, LocksRoot = ChannelState.RootOf(locks) };
        var promise = new Promise(StateSignatures.Sign(world.Client.Account, SimulatedChain.Deployment, StatePurpose.Promise, state), locks, null);
        var passedOn = jobs.Count(job => world.Client.Link.Api.CollectAsync(job.Id, 0, new DeliveryPromise(expiry, promise), default).Now().Status == JobStatus.Delivering);
        world.Stir();
        world.Pass(Timing.DeliveryLockSeconds + (2 * World.IdleSeconds));
        return passedOn;
    }

    /// <summary>The client starts the window and settles when it ends, and the node closes its channel.</summary>
    public static void ClientWalksAway(this World world)
    {
        world.Client.Quit();
        world.Adversary.Exit(world.Client, showsAcknowledgement: true);
        world.Node.IsLeaving = true;
        world.Pass(world.Setup.ClientWindowSeconds + (2 * Timing.ClaimSeconds));
    }
}
