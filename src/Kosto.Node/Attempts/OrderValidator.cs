using Kosto.Attestation.Messages;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Node.Attempts;

/// <summary>Holds a broker's orders against its promise, within one transaction. The node acts only on a lock that it could claim alone.</summary>
internal sealed class OrderValidator(IWriter writer, NodeService node, Address broker, bool draining)
{
    /// <summary>A node keeps a delivery secret at most this long.</summary>
    private const long MaxKeepSeconds = 90 * 24 * 60 * 60;

    private readonly Party _party = node.Party;
    private readonly Offer _offer = node.Options.Offer;

    /// <summary>The locks of orders that are right, but that the node cannot act on just now.</summary>
    private readonly HashSet<Hash> _deferred = [];

    /// <summary>What the broker has cost the node, and still can, in its other channels.</summary>
    private Amount _exposedElsewhere;

    /// <summary>A stopped attempt's runner may outlive the order for its successor by a moment. Attempts beyond the slots wait for one.</summary>
    private int MaxRunning => 2 * _offer.Slots;

    private Amount ClaimCost => node.Watcher.WatchThresholds?.ClaimCost(_offer.Token) ?? Amount.Zero;

    /// <summary>Whether the secret of a delivery lock could still be registered and claimed without the payer.</summary>
    public static bool CanDefend(IReader reader, Party party, ChannelId channel, PaymentLock delivery, Margin margin) =>
        ChainView.Time(reader, party.Clock).Now + margin.Seconds <= delivery.Expiry && party.Payee.CanRelyUntil(reader, channel, margin.ClaimableAfter(delivery.Expiry));

    /// <returns>The attempts to start.</returns>
    public IReadOnlyList<NodeAttempt> Take(Orders orders, Promise promise)
    {
        _party.Payee.Accept(writer, broker, promise, node.Requirements);
        var channel = _party.Payee.Require(writer, promise.Signed.State.Channel, broker);
        if (Ledgers.Payee(writer, channel.Id).Promise.State != promise.Signed.State)
        {
            return [];
        }

        BrokerExposure.Choose(writer, broker);
        var hasOrders = orders.Assignments.Count + orders.Deliveries.Count > 0;
        _exposedElsewhere = hasOrders && ClaimCost > Amount.Zero ? BrokerExposure.Of(writer, broker, ClaimCost, except: channel.Id) : Amount.Zero;
        foreach (var order in orders.Deliveries.Take(ChannelState.MaxLocks))
        {
            Deliver(channel, order);
        }

        List<NodeAttempt> started = [.. orders.Assignments.Take(Offer.MaxSlots).Select(order => Admit(channel, order)).OfType<NodeAttempt>()];

        // No order accounts for the other locks, so they are given back.
        Ledgers.UpdatePayee(writer, channel.Id, ledger => ledger.Locks
            .Where(held => held.Job is null && !_deferred.Contains(held.Lock.Id) && !Bond.IsBond(held.Lock))
            .Aggregate(ledger, (each, held) => each.Resolve(held.Lock.Id, null)));
        return started;
    }

    private static bool IsWellFormed(Assignment order)
    {
        try
        {
            order.Terms.Validate();
            return order.Attempt >= 0 && order.Attempt < order.Terms.Ladders.Count && !(order.Price > order.Terms.Pricing.Total);
        }
        catch (KostoException)
        {
            return false;
        }
    }

    private NodeAttempt? Admit(ChannelFacts channel, Assignment order)
    {
        if (!IsWellFormed(order))
        {
            return null;
        }

        var id = new AttemptId(order.Terms.ComputeId(), order.Attempt);
        var attempt = new NodeAttempt(id, broker, order, channel.Id, _party.Entropy.NewSecret(), AttemptPhase.Running);
        var work = attempt.Locks().NodeWork(id.Number);
        if (writer.Find(NodeAttempt.Table, $"{id}") is not null || !Ledgers.Payee(writer, channel.Id).HasUnassignedLock(work))
        {
            return null;
        }

        if (Objection(channel, order, work) is { } objection)
        {
            writer.Put(NodeAttempt.Table, attempt with { Phase = AttemptPhase.Reporting, Failure = new Problem(KostoError.NoOffer, $"The node {objection}.") });
            return null;
        }

        // The broker's next promise may pay for enough to make room, so the attempt is not refused.
        if (IsAtLimit(channel))
        {
            _deferred.Add(work.Id);
            return null;
        }

        Ledgers.UpdatePayee(writer, channel.Id, ledger => ledger.CommitToJob(work.Id, id.Job, work.Cap, attempt.Locks().Margin));
        writer.Put(NodeAttempt.Table, attempt);
        return attempt;
    }

    private string? Objection(ChannelFacts channel, Assignment order, PaymentLock work)
    {
        var (terms, now) = (order.Terms, ChainView.Time(writer, _party.Clock).Now);
        var needs = Needs.Of(terms, channel.Token) with { NodePay = terms.Pricing.LessFee(order.Price ?? terms.Pricing.Total) };
        if (_offer.Objection(needs) is { } objection)
        {
            return objection;
        }

        if (node.Problem is not null || draining)
        {
            return "is taking no new work";
        }

        if (terms.Deadline <= now || terms.Deadline > now + _offer.MaxTimeoutSeconds + Timing.MarginSeconds || terms.KeepUntil > now + MaxKeepSeconds)
        {
            return "does not accept the job's times";
        }

        var margin = new Margin(order.MarginSeconds);
        if (margin.Seconds < node.Options.Watch.Margin.Seconds)
        {
            return $"asks for a margin of {node.Options.Watch.Margin.Seconds} s";
        }

        if (!_party.Payee.CanRelyUntil(writer, channel.Id, margin.ClaimableAfter(work.Expiry)))
        {
            return "has no channel whose window outlasts the job";
        }

        return NodeAttempt.ActiveFor(writer, broker).Count(each => each.Phase == AttemptPhase.Running) >= MaxRunning ? "has no free slot" : null;
    }

    private void Deliver(ChannelFacts channel, DeliveryOrder order)
    {
        if (writer.Find(NodeAttempt.Table, $"{order.Attempt}") is not { Receipt.Receipt: var receipt } attempt || attempt.Employer != broker)
        {
            return;
        }

        // The secret is sold only in the currency that the work was priced in.
        var isSameCurrency = channel.Token == ChainView.Facts(writer, attempt.Channel)?.Token;
        var locks = attempt.Locks();
        var delivery = locks.NodeDelivery(locks.AskedDelivery(receipt.Attempt, receipt.Units, attempt.DeliverySecret.Hash, order.Expiry));
        if (!isSameCurrency || !Ledgers.Payee(writer, channel.Id).HasUnassignedLock(delivery) || !CanDefend(writer, _party, channel.Id, delivery, locks.Margin))
        {
            return;
        }

        if (OwesTooMuch(channel) || !(node.Watcher.CanDefend || CouldLoseWhole(channel, delivery.Cap)))
        {
            _deferred.Add(delivery.Id);
            return;
        }

        var secret = Opening.OfDelivery(attempt.DeliverySecret);
        Ledgers.UpdatePayee(writer, channel.Id, ledger => ledger.CommitToJob(delivery.Id, attempt.Id.Job, delivery.Cap, locks.Margin).Resolve(delivery.Id, secret));
    }

    /// <summary>Whether the node has as much at risk with this broker as its operator allows.</summary>
    private bool IsAtLimit(ChannelFacts channel) =>
        node.Watcher.WatchThresholds is { } thresholds && thresholds.IsAtBrokerLimit(Exposure(channel), channel.Token);

    /// <summary>The same without the attempts that are still running, which must not keep a finished one from being delivered.</summary>
    private bool OwesTooMuch(ChannelFacts channel)
    {
        var running = Ledgers.Payee(writer, channel.Id).Locks.Where(held => !held.Resolved).Select(held => Amount.Min(held.Stake(), ClaimCost));
        return node.Watcher.WatchThresholds is { } thresholds && thresholds.IsAtBrokerLimit(Exposure(channel) - Amount.Sum(running), channel.Token);
    }

    /// <summary>Whether the node would stay within its limit even if it could never claim a lock of this value.</summary>
    private bool CouldLoseWhole(ChannelFacts channel, Amount value) =>
        node.Watcher.WatchThresholds is { } thresholds
        && Exposure(channel) + Amount.Sum(Ledgers.Payee(writer, channel.Id).Stakes().Select(stake => stake.Less(ClaimCost))) + value <= thresholds.BrokerLimit(channel.Token);

    private Amount Exposure(ChannelFacts channel) => _exposedElsewhere + Ledgers.Payee(writer, channel.Id).Exposure(ClaimCost);
}
