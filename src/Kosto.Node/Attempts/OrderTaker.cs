using Kosto.Api;
using Kosto.Payments;
using Kosto.Protocol;
using Kosto.Storage;

namespace Kosto.Node;

/// <summary>Holds a broker's orders against its promise, within one transaction. The node acts only on a lock that it could claim alone.</summary>
internal sealed class OrderTaker(IWriter writer, Party party, Address broker, NodeOptions options, Watcher watcher, bool draining)
{
    /// <summary>A node keeps a delivery secret at most this long.</summary>
    private const long MaxKeepSeconds = 90 * 24 * 60 * 60;

    /// <summary>A stopped attempt's runner may outlive the order for its successor by a moment. Attempts beyond the slots wait for one.</summary>
    private int MaxRunning => 2 * options.Offer.Slots;

    /// <summary>Whether the secret of a delivery lock could still be registered and claimed without the payer.</summary>
    public static bool CanDefend(IReader reader, Party party, ChannelId channel, PaymentLock delivery) =>
        reader.Time(party.Clock).Now + Timing.MarginSeconds <= delivery.Expiry && party.Payee.CanRelyUntil(reader, channel, delivery.Expiry);

    /// <returns>The attempts to start.</returns>
    public IReadOnlyList<NodeAttempt> Take(Orders orders, Promise promise)
    {
        party.Payee.Accept(writer, broker, promise);
        var channel = party.Payee.Require(writer, promise.Signed.State.Channel, broker);
        if (writer.Payee(channel.Id).Promise.State != promise.Signed.State)
        {
            return [];
        }

        List<NodeAttempt> started = [.. orders.Assignments.Take(Offer.MaxSlots).Select(order => Admit(channel, order)).OfType<NodeAttempt>()];
        var pending = orders.Deliveries.Take(ChannelState.MaxLocks).Select(order => Deliver(channel.Id, order)).OfType<Hash>().ToHashSet();

        // No order accounts for the other locks, so they are given back.
        writer.UpdatePayee(channel.Id, ledger => ledger.Open
            .Where(held => held.Job is null && !pending.Contains(held.Lock.Id))
            .Aggregate(ledger, (each, held) => each.Resolve(held.Lock.Id, null)));
        return started;
    }

    private static bool IsWellFormed(Assignment order)
    {
        try
        {
            order.Terms.Validate();
            return order.Attempt >= 0 && order.Attempt < order.Terms.Ladders.Count;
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
        var attempt = new NodeAttempt(id, broker, order, channel.Id, party.Entropy.NewSecret(), AttemptPhase.Running);
        var work = attempt.Locks().NodeWork(id.Number);
        if (writer.Find(NodeAttempt.Table, $"{id}") is not null || !writer.Payee(channel.Id).Offers(work))
        {
            return null;
        }

        if (Objection(channel, order.Terms, work) is { } objection)
        {
            writer.Put(NodeAttempt.Table, attempt with { Phase = AttemptPhase.Reporting, Failure = new Problem(KostoError.NoOffer, $"The node {objection}.") });
            return null;
        }

        writer.UpdatePayee(channel.Id, ledger => ledger.Rely(work.Id, id.Job));
        writer.Put(NodeAttempt.Table, attempt);
        return attempt;
    }

    private string? Objection(ChannelFacts channel, Terms terms, PaymentLock work)
    {
        var now = writer.Time(party.Clock).Now;
        return options.Offer.Objection(Needs.Of(terms, channel.Token))
            ?? (watcher.Problem is not null || draining ? "is taking no new work"
                : terms.Deadline <= now || terms.Deadline > now + options.Offer.MaxTimeoutSeconds + Timing.MarginSeconds || terms.KeepUntil > now + MaxKeepSeconds
                    ? "does not accept the job's times"
                : !party.Payee.CanRelyUntil(writer, channel.Id, work.Expiry) ? "has no channel whose window outlasts the job"
                : watcher.IsOverexposed(writer.Payee(channel.Id), channel.Token) ? "is owed too much in locks that are not worth their gas"
                : NodeAttempt.ActiveFor(writer, broker).Count(each => each.Phase == AttemptPhase.Running) >= MaxRunning ? "has no free slot"
                : null);
    }

    /// <returns>The id of a lock that is right, but that the node cannot defend just now.</returns>
    private Hash? Deliver(ChannelId channel, DeliveryOrder order)
    {
        if (writer.Find(NodeAttempt.Table, $"{order.Attempt}") is not { Receipt.Receipt: var receipt } attempt || attempt.Employer != broker)
        {
            return null;
        }

        var locks = attempt.Locks();
        var delivery = locks.NodeDelivery(locks.ClientDelivery(receipt.Attempt, receipt.Units, attempt.DeliverySecret.Hash, order.Expiry));
        if (!writer.Payee(channel).Offers(delivery) || !CanDefend(writer, party, channel, delivery))
        {
            return null;
        }

        if (watcher.Problem is not null)
        {
            return delivery.Id;
        }

        writer.UpdatePayee(channel, ledger => ledger.Rely(delivery.Id, attempt.Id.Job).Resolve(delivery.Id, Opening.OfDelivery(attempt.DeliverySecret)));
        return null;
    }
}
