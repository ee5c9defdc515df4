using Kosto.Core.Jobs;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>What an honest client paid one broker or direct node, and the most that the protocol lets that server take.</summary>
internal sealed class ClientBill(ClientActor client, Actor server)
{
    private readonly World _world = client.World;

    public ClientActor Client => client;

    public Actor Server => server;

    public Amount Paid => _world.Books.Paid(client.Address, server.Address);

    /// <summary>The work share of each attempt at the client's jobs, once, however often it was run.</summary>
    public Amount Work => WorkUpTo(_ => long.MaxValue);

    /// <summary>One delivery share for each job that a guest finished.</summary>
    public Amount Deliveries => Amount.Sum(Runs.Where(run => run.Receipt is not null).GroupBy(run => run.Errand).Select(runs => runs.Max(DeliveryOf)));

    /// <summary>The delivery shares of the results that the client decrypted.</summary>
    public Amount Decrypted => Amount.Sum(client.Errands.Where(errand => errand.Server == server).Select(errand => errand.Share));

    /// <summary>One bond for each channel, as far as the client's limit. An honest server takes it only on chain.</summary>
    public Amount Bond => Amount.Sum(Channels.Select(BondIn));

    private IEnumerable<SimulatedRun> Runs => _world.Runs.Where(run => run.Errand is not null && Covers(run.Errand));

    private IEnumerable<ChannelFacts> Channels => _world.Books.Between(client.Address, server.Address);

    public static IEnumerable<ClientBill> All(World world) =>
        from client in world.Clients
        where client.IsHonest
        from server in world.Servers
        select new ClientBill(client, server);

    /// <summary>Worked out from the promise of 1%, so that it does not trust the ladder.</summary>
    public static long RoundedUp(long units) => Math.Max(Ladder.MinimumUnits, units + (units / 100));

    public bool Covers(Errand errand) => errand.Client == client && errand.Server == server;

    /// <summary>The same as <see cref="Work"/>, if no run counts for more than so many units.</summary>
    public Amount WorkUpTo(Func<SimulatedRun, long> mostUnits) =>
        Amount.Sum(Runs.GroupBy(run => (run.Errand, run.Attempt))
            .Select(runs => runs.Max(run => WorkOf(run, mostUnits(run)))));

    /// <summary>A run is billed for its own part of the program's work. All of a reward is due once that ends.</summary>
    private static long Billable(SimulatedRun run)
    {
        var job = run.Script;
        var done = run.Checkpoints is null ? job.Units : run.DoneUnits;
        if (job.IsReward)
        {
            return done >= Math.Min(job.Units, job.Budget) ? job.Budget : done;
        }

        return Math.Min(job.Budget, RoundedUp(done));
    }

    /// <summary>The locks at the price that an honest server may ask: that of the node's offer, unless the job has a fixed one.</summary>
    private static JobLocks AtNodePrice(SimulatedRun run)
    {
        var offered = run.Node.Offer.PriceWithFee(run.Terms.Budget, run.Terms.Pricing.FeePpm);
        return run.Price is { } price && !run.Script.IsReward ? new JobLocks(run.Terms, run.Terms.ComputeId(), Amount.Min(price, offered)) : run.Locks;
    }

    private Amount WorkOf(SimulatedRun run, long mostUnits)
    {
        var units = new Units(Math.Min(run.Worked.Count, Math.Min(mostUnits, Billable(run))));
        var signed = run.Locks.ClientWork(run.Attempt);
        if (IsOnChain(signed))
        {
            return signed.ValueAt(units);
        }

        return server.IsHonest
            ? AtNodePrice(run).AskedWork(run.Attempt).ValueAt(units)
            : Amount.Min(signed.ValueAt(units), _world.Network.Asked.GetValueOrDefault(signed.Id, Amount.Zero) ?? signed.Cap);
    }

    private Amount DeliveryOf(SimulatedRun run) => server.IsHonest && !IsOnChain(run.ClientDelivery)
        ? AtNodePrice(run).AskedDelivery(run.Attempt, run.Receipt.Units, run.Receipt.DeliveryHash, 0).Cap
        : run.ClientDelivery.Cap;

    private Amount BondIn(ChannelFacts channel)
    {
        var posted = _world.Adversary.PromisesIn(channel.Id).SelectMany(promise => promise.Locks).Where(Kosto.Protocol.Channels.Bond.IsBond).MaxBy(bond => bond.Cap);
        var limit = _world.Setup.MaxBond ?? channel.Deposit.Scale(1, 4);
        return posted is null || (server.IsHonest && !IsOnChain(posted)) ? Amount.Zero : Amount.Min(posted.Cap, limit);
    }

    /// <summary>A lock whose secret was registered can be claimed on chain, where it pays its ceiling.</summary>
    private bool IsOnChain(PaymentLock paymentLock) => _world.Chain.Revelations.Any(found => found.Root == paymentLock.Root);
}
