using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Node.Attempts;

/// <summary>
/// Checks a broker's orders against its promise, within one transaction. The node starts an attempt, or gives up a
/// delivery secret, only for a lock that it could claim on chain without the broker's help.
/// </summary>
/// <param name="writer">The transaction.</param>
/// <param name="node">The node.</param>
/// <param name="broker">Who sent the orders.</param>
/// <param name="hasWithdrawnOffer">The node is draining, and the broker has been told so.</param>
internal sealed class OrderValidator(IWriter writer, NodeService node, Address broker, bool hasWithdrawnOffer)
{
    /// <summary>A node keeps a delivery secret at most this long.</summary>
    public const long MaxKeepSeconds = 90 * 24 * 60 * 60;

    private readonly Party _party = node.Party;
    private readonly Offer _offer = node.Options.Offer;

    /// <summary>The locks of orders that are right, but that the node cannot act on just now. They stay Open.</summary>
    private readonly HashSet<Hash> _deferred = [];

    /// <summary>
    /// Twice the slots, because a stopped attempt's runner may outlive the order for its successor by a moment.
    /// Attempts beyond the slots wait for one.
    /// </summary>
    private int MaxRunning => 2 * _offer.Slots;

    /// <summary>Whether a delivery lock's secret could still be registered and claimed without the payer.</summary>
    public static bool CanDefend(IReader reader, Party party, ChannelId channel, PaymentLock delivery, Margin margin)
    {
        var hasTimeToRegister = ChainView.Time(reader, party.Clock).Now + margin.Seconds <= delivery.Expiry;
        return hasTimeToRegister && party.Payee.CanRelyUntil(reader, channel, margin.ClaimableAfter(delivery.Expiry));
    }

    /// <summary>Accepts the promise, and acts on the orders that it pays for.</summary>
    /// <returns>The attempts to start once the transaction has committed.</returns>
    public IReadOnlyList<NodeAttempt> Take(Orders orders, Promise promise)
    {
        _party.Payee.Accept(writer, broker, promise, node.Requirements);
        var channel = _party.Payee.Require(writer, promise.Signed.State.Channel, broker);

        // Orders belong to the promise that they came with. Under any other state, a lock would seem to have no order.
        if (Ledgers.Payee(writer, channel.Id).Promise.State != promise.Signed.State)
        {
            return [];
        }

        BrokerExposure.Choose(writer, broker);
        var limit = new ExposureLimit(writer, node.Watcher, channel, _offer.Token);
        foreach (var order in orders.Deliveries.Take(ChannelState.MaxLocks))
        {
            Deliver(channel, order, limit);
        }

        List<NodeAttempt> admitted = [];
        foreach (var order in orders.Assignments.Take(Offer.MaxSlots))
        {
            if (Admit(channel, order, limit) is { } attempt)
            {
                admitted.Add(attempt);
            }
        }

        GiveBackUnusedLocks(channel);
        return admitted;
    }

    private static bool IsWellFormed(Assignment order)
    {
        try
        {
            order.Terms.Validate();
        }
        catch (KostoException)
        {
            return false;
        }

        var hasLadder = order.Attempt >= 0 && order.Attempt < order.Terms.Ladders.Count;
        var isAboveCeiling = order.Price > order.Terms.Pricing.Total;
        return hasLadder && !isAboveCeiling;
    }

    /// <returns>The attempt to start, or null if the order is ignored, refused or deferred.</returns>
    private NodeAttempt? Admit(ChannelFacts channel, Assignment order, ExposureLimit limit)
    {
        if (!IsWellFormed(order))
        {
            return null;
        }

        var id = new AttemptId(order.Terms.ComputeId(), order.Attempt);
        var deliverySecret = _party.Entropy.NewSecret();
        var attempt = new NodeAttempt(id, broker, order, channel.Id, deliverySecret, AttemptPhase.Running);
        var locks = attempt.Locks();
        var work = locks.NodeWork(id.Number);

        // An order can be repeated. Running it again would replace the delivery secret of the first result.
        if (writer.Contains(NodeAttempt.Table, id))
        {
            return null;
        }

        // The lock must be exactly the one that follows from the terms, or the runner's steps might not open it.
        if (!Ledgers.Payee(writer, channel.Id).HasUnassignedLock(work))
        {
            return null;
        }

        if (RefusalOf(channel, order, work) is { } refusal)
        {
            var refused = attempt with { Phase = AttemptPhase.Reporting, Failure = refusal.ToProblem() };
            writer.Put(NodeAttempt.Table, refused);
            return null;
        }

        // The broker's next promise may pay for enough to make room, so the attempt is not refused.
        if (limit.IsReached())
        {
            _deferred.Add(work.Id);
            return null;
        }

        Ledgers.UpdatePayee(writer, channel.Id, ledger => ledger.CommitToJob(work.Id, id.Job, work.Cap, locks.Margin));
        writer.Put(NodeAttempt.Table, attempt);
        return attempt;
    }

    private OrderRefusal? RefusalOf(ChannelFacts channel, Assignment order, PaymentLock work)
    {
        // The offer is held against what this order pays, which may be less than the ceiling in the terms.
        var terms = order.Terms;
        var nodePay = terms.Pricing.LessFee(order.Price ?? terms.Pricing.Total);
        if (_offer.Objection(Needs.Of(terms, channel.Token) with { NodePay = nodePay }) is { } objection)
        {
            return OrderRefusal.OutsideOffer(objection);
        }

        if (node.Problem is not null || hasWithdrawnOffer)
        {
            return OrderRefusal.NoNewWork;
        }

        if (!AcceptsTimes(terms, ChainView.Time(writer, _party.Clock).Now))
        {
            return OrderRefusal.UnacceptableTimes;
        }

        // With a shorter margin than its operator chose, the lock could expire before the node had registered a step.
        var margin = new Margin(order.MarginSeconds);
        var leastMargin = node.Options.Watch.Margin;
        if (margin.Seconds < leastMargin.Seconds)
        {
            return OrderRefusal.MarginTooShort(leastMargin.Seconds);
        }

        // Otherwise the broker could close the channel and settle it before the node could claim the lock.
        if (!_party.Payee.CanRelyUntil(writer, channel.Id, margin.ClaimableAfter(work.Expiry)))
        {
            return OrderRefusal.WindowTooShort;
        }

        var running = NodeAttempt.ActiveFor(writer, broker).Count(each => each.Phase == AttemptPhase.Running);
        return running >= MaxRunning ? OrderRefusal.NoFreeSlot : null;
    }

    /// <summary>The terms' own date is the client's word, so their times are also held against the present.</summary>
    private bool AcceptsTimes(Terms terms, EstimatedTime now)
    {
        var latestDeadline = now + _offer.MaxTimeoutSeconds + Timing.MarginSeconds;
        return terms.Deadline > now && terms.Deadline <= latestDeadline && terms.KeepUntil <= now + MaxKeepSeconds;
    }

    /// <summary>Resolves a delivery lock with its secret. The next reply then reveals the secret for good.</summary>
    private void Deliver(ChannelFacts channel, DeliveryOrder order, ExposureLimit limit)
    {
        var attempt = writer.Find(NodeAttempt.Table, order.Attempt);
        if (attempt?.Receipt?.Receipt is not { } receipt || attempt.Broker != broker)
        {
            return;
        }

        // A lock names no currency, so the same lock in a channel of a worthless token would buy the secret too.
        if (channel.Token != ChainView.Facts(writer, attempt.Channel)?.Token)
        {
            return;
        }

        var locks = attempt.Locks();
        var asked = locks.AskedDelivery(receipt.Attempt, receipt.Units, attempt.DeliverySecret.Hash, order.Expiry);
        var delivery = locks.NodeDelivery(asked);
        if (!Ledgers.Payee(writer, channel.Id).HasUnassignedLock(delivery))
        {
            return;
        }

        if (!CanDefend(writer, _party, channel.Id, delivery, locks.Margin))
        {
            return;
        }

        // A node that is short of gas, or cut off from the chain, sells a secret only if it can bear not being paid.
        var isAffordable = node.Watcher.CanDefend || limit.HasRoomToLose(delivery.Cap);
        if (limit.IsReachedWithoutRunningAttempts() || !isAffordable)
        {
            _deferred.Add(delivery.Id);
            return;
        }

        var secret = Opening.OfDelivery(attempt.DeliverySecret);
        Ledgers.UpdatePayee(writer, channel.Id, ledger =>
        {
            var committed = ledger.CommitToJob(delivery.Id, attempt.Id.Job, delivery.Cap, locks.Margin);
            return committed.Resolve(delivery.Id, secret);
        });
    }

    /// <summary>Resolves, for nothing, each lock that no order accounts for, so that the broker can fold it.</summary>
    private void GiveBackUnusedLocks(ChannelFacts channel) => Ledgers.UpdatePayee(writer, channel.Id, ledger =>
    {
        var unused = ledger.Locks
            .Where(held => held.Job is null && !_deferred.Contains(held.Lock.Id) && !Bond.IsBond(held.Lock));
        foreach (var held in unused)
        {
            ledger = ledger.Resolve(held.Lock.Id, opening: null);
        }

        return ledger;
    });
}
