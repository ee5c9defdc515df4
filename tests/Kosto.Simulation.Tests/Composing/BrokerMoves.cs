using Kosto.BrokerApi.Messages;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Composing;

/// <summary>
/// The coalition's moves as a broker. Its software serves the honest clients, under whatever changes it makes to the
/// replies. From its first order on, it answers the first node itself.
/// </summary>
internal sealed class BrokerMoves
{
    private readonly Coalition _coalition;
    private readonly World _world;
    private readonly Habits _habits;
    private readonly StandInBroker _standIn;
    private Func<Reply, Reply> _changeReply = reply => reply;

    public BrokerMoves(Coalition coalition)
    {
        (_coalition, _world, _habits, _standIn) = (coalition, coalition.World, coalition.Habits, new StandInBroker(coalition));
        (_world.Broker.IsHonest, _world.Broker.IsOffChain) = (false, true);
        _world.Network.RewriteReplies(_world.Broker, reply => _changeReply(reply));
        coalition.Channels.Add(new OwnChannel(_world.Broker, _world.Node, _world.Node.Channel));
    }

    public IEnumerable<Move> All => [new("assign", 10, Assign), new("order a delivery", 10, Deliver), new("change its replies", 2, ChangeReplies)];

    public void Show(OwnChannel channel) => _standIn.Send(channel.Latest, [], []);

    private bool Assign()
    {
        if (_coalition.Jobs.Count >= ClientMoves.MaxJobs || !_standIn.TakeOver() || _standIn.IsBusy
            || _habits.Among(_coalition.OpenChannels.Where(each => each.IsKnown)) is not { } channel)
        {
            return false;
        }

        if (_standIn.TakeRefusals() > 0)
        {
            _habits.Reconsider("price", "node's price", "odd fee");
        }

        var job = new OwnJob(_coalition, channel, _habits.Does("odd fee", 0.1) ? 500_000 : 0);
        _coalition.Jobs.Add(job);
        var order = new Assignment(job.Terms, 0, Guest.SealKeys(job.Package.Keys, job.Terms, _world.Node).Grants[0], job.Price);
        _standIn.Send(channel.Sign([.. channel.Locks, job.Locks.NodeWork(0)]), [order], []);
        return true;
    }

    /// <summary>Locks a delivery share, in the job's channel or another.</summary>
    private bool Deliver()
    {
        if (_habits.Among(_coalition.Jobs.Where(each => !each.IsOver && _standIn.Receipts.ContainsKey(each.Id))) is not { } job)
        {
            return false;
        }

        var channel = _habits.Does("deliver in another channel", 0.5) ? _habits.Among(_coalition.OpenChannels.Where(each => each.IsKnown)) ?? job.Channel : job.Channel;
        var receipt = _standIn.Receipts[job.Id];
        var delivery = job.Locks.AskedDelivery(0, receipt.Units, receipt.DeliveryHash, OwnJob.PickExpiry(_coalition));
        _standIn.Send(channel.Sign([.. channel.Locks, job.Locks.NodeDelivery(delivery)]), [], [new DeliveryOrder(new AttemptId(job.Id, 0), delivery.Expiry)]);
        job.IsOver = _world.Dice.Chance(0.8);
        return true;
    }

    private bool ChangeReplies()
    {
        var claimCost = _coalition.PickAmount("claim cost");
        _changeReply = _world.Dice.Pick<Func<Reply, Reply>>(
            reply => reply,
            reply => reply with { Held = null },
            reply => reply with { Resolutions = [] },
            reply => reply with { Closing = true },
            reply => reply with { Resolutions = [.. reply.Resolutions.Select(each => each with { Asked = null })] },
            reply => reply with { Credit = new CreditTerms(Amount.Zero, Amount.Zero, claimCost, claimCost.Scale(19, 1), UnbondedLocks: 0) },
            reply => reply with { Resolutions = [.. LocksHeld(reply).Select(held => new Resolution(held.Id, _world.Adversary.Best(held)))] });
        return true;
    }

    private IReadOnlyList<PaymentLock> LocksHeld(Reply reply) => _world.Adversary.PromisesIn(reply.Channel).LastOrDefault()?.Locks ?? [];
}
