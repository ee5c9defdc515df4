using Kosto.Broker.Jobs;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Broker.Handlers;

/// <summary>
/// What becomes of a client's delivery lock, within one transaction: it is mirrored to the node, given back, or left
/// Open for a later request.
/// </summary>
internal sealed class DeliveryRelay(IWriter writer, BrokerService broker)
{
    private readonly Party _party = broker.Party;

    /// <summary>A delivery lock must leave the node half a margin to answer, besides a margin for each hop.</summary>
    public static long LeastDeliverySeconds(Margin margin) => margin.DeliveryLockSeconds - (margin.Seconds / 2);

    /// <summary>A longer lock would tie up the broker's channel to the node, and outlive the job's record.</summary>
    public static long MostDeliverySeconds(Margin margin) => margin.DeliveryLockSeconds + margin.Seconds;

    /// <summary>Mirrors the client's delivery lock to the node that holds the secret, if the lock is safe.</summary>
    /// <param name="job">The job.</param>
    /// <param name="channel">Its channel, whose latest promise has been accepted.</param>
    /// <param name="attempt">Whose result the client wants.</param>
    /// <param name="expiry">When the client's delivery lock expires, in Unix seconds.</param>
    public void Collect(Job job, ChannelFacts channel, int attempt, long expiry)
    {
        if (job.Attempts.ElementAtOrDefault(attempt)?.Receipt?.Receipt is not { } receipt)
        {
            throw new KostoException(
                KostoError.Conflict, $"Attempt {attempt + 1} of job {job.Id.Short} has no result to collect.");
        }

        var locks = job.LocksOf(attempt);
        var delivery = locks.ClientDelivery(
            attempt, receipt.Units, receipt.DeliveryHash, expiry, roundsUp: job.PaysNodePrice);
        if (!Ledgers.Payee(writer, channel.Id).HasUnassignedLock(delivery))
        {
            // This is a repeat, or a lock that the channel did not take. The view tells the client which.
            return;
        }

        if (!job.IsAt(attempt, JobStatus.Ready) || !HasSafeExpiry(channel, delivery, job.Margin()))
        {
            GiveBack(channel, delivery);
            return;
        }

        if (WhySecretIsOutOfReach(job) is { } failure)
        {
            GiveBack(channel, delivery);
            new JobRecovery(writer, _party).FailAttempt(job, failure, Blame.Node);
            return;
        }

        if (job.Checkpoint is not null && !job.Current().WasWithheld && HasNodeLeft(job))
        {
            // No mirror can be made that would lapse, so nothing else would ever free the checkpoint for the client.
            // The lock stays Open for the next request, in case the node gets a new channel.
            new JobWriter(writer, _party).Save(job.WithCurrent(job.Current() with { WasWithheld = true }));
            return;
        }

        PassOn(job, channel, delivery, locks.AskedDelivery(attempt, receipt.Units, receipt.DeliveryHash, expiry));
    }

    /// <summary>
    /// Gives back each delivery lock whose request never came, once it is too old to be used even with the least
    /// margin.
    /// </summary>
    public void GiveBackUnrequestedLocks(ChannelId channel)
    {
        var earliestUsableExpiry = ChainView.Time(writer, _party.Clock).Now + LeastDeliverySeconds(margin: default);
        Ledgers.UpdatePayee(writer, channel, ledger =>
        {
            var unrequested = ledger.Locks.Where(held => held.Job is null);
            foreach (var held in unrequested.Where(held => held.Lock.Expiry < earliestUsableExpiry))
            {
                ledger = ledger.Resolve(held.Lock.Id, opening: null);
            }

            return ledger;
        });
    }

    /// <summary>Whether the broker, having paid the node for the secret, could still claim the client's lock.</summary>
    private bool HasSafeExpiry(ChannelFacts channel, PaymentLock delivery, Margin margin)
    {
        var secondsLeft = delivery.Expiry - ChainView.Time(writer, _party.Clock).Now;
        if (secondsLeft < LeastDeliverySeconds(margin) || secondsLeft > MostDeliverySeconds(margin))
        {
            return false;
        }

        return _party.Payee.CanRelyUntil(writer, channel.Id, margin.ClaimableAfter(delivery.Expiry));
    }

    private Problem? WhySecretIsOutOfReach(Job job)
    {
        if (new AttemptWatch(writer, broker).ShouldRunElsewhere(job))
        {
            return Failures.NodeLost;
        }

        return broker.EarlyDeliveryLookup.WasRegisteredUnseen(writer, job) ? Failures.SecretRegisteredUnseen : null;
    }

    /// <summary>Whether the node with the secret has no channel through which it could be paid for it.</summary>
    private bool HasNodeLeft(Job job) =>
        !broker.Options.Direct
        && NodeChannel.FindActive(writer, writer.Find(NodeRecord.Table, job.Current().Node)) is null;

    private void GiveBack(ChannelFacts channel, PaymentLock delivery) =>
        Ledgers.UpdatePayee(writer, channel.Id, ledger => ledger.Resolve(delivery.Id, opening: null));

    private void PassOn(Job job, ChannelFacts channel, PaymentLock delivery, PaymentLock asked)
    {
        // The work is paid for, so its result is delivered even while the broker takes no new work. A broker that could
        // not claim the lock on chain goes on only if losing it would be within the client's credit.
        var committed = Ledgers.Payee(writer, channel.Id).CommitToJob(delivery.Id, job.Id, asked.Cap);
        if (!broker.Watcher.CanDefend && !broker.Credit.NeedsNoChain(committed, channel.Token))
        {
            throw new KostoException(
                KostoError.Unavailable,
                $"The broker is making no new promises: {broker.Watcher.Problem}.",
                "Try again later. The result is kept.");
        }

        // This does not throw, since the promise may pay for other locks and must stay accepted. The client asks again
        // with a later one.
        if (!broker.Credit.Covers(committed, channel.Token, delivery))
        {
            return;
        }

        var isOrdered = new JobStateMachine(writer, _party).TryOrderDelivery(job, delivery, asked);
        if (!isOrdered)
        {
            broker.Funding.NoteShortfall(job.Current().Node, asked.Cap);
            throw new KostoException(
                KostoError.Unavailable,
                "The broker's channel to the node cannot take the delivery lock now.",
                "Try again shortly.");
        }
    }
}
