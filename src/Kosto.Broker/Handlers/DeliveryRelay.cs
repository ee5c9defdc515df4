using Kosto.Broker.Jobs;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Broker.Handlers;

/// <summary>What becomes of a client's delivery lock, within one transaction: it is passed on, given back, or left for a later request.</summary>
internal sealed class DeliveryRelay(IWriter writer, BrokerService broker)
{
    private readonly Party _party = broker.Party;

    /// <summary>A delivery lock must leave the node half a margin to answer, besides the margins for both hops.</summary>
    public static long LeastDeliverySeconds(Margin margin) => margin.DeliveryLockSeconds - (margin.Seconds / 2);

    public static long MostDeliverySeconds(Margin margin) => margin.DeliveryLockSeconds + margin.Seconds;

    /// <summary>Mirrors the client's delivery lock to the node that holds the secret, if the lock is safe to rely on.</summary>
    /// <param name="job">The job.</param>
    /// <param name="channel">Its channel, whose latest promise has been accepted.</param>
    /// <param name="attempt">Whose result the client wants.</param>
    /// <param name="expiry">When the client's delivery lock expires, in Unix seconds.</param>
    public void Collect(Job job, ChannelFacts channel, int attempt, long expiry)
    {
        if (job.Attempts.ElementAtOrDefault(attempt)?.Receipt?.Receipt is not { } receipt)
        {
            throw new KostoException(KostoError.Conflict, $"Attempt {attempt + 1} of job {job.Id.Short} has no result to collect.");
        }

        var locks = job.LocksOf(attempt);
        var delivery = locks.ClientDelivery(attempt, receipt.Units, receipt.DeliveryHash, expiry, roundsUp: job.PaysNodePrice);
        if (!Ledgers.Payee(writer, channel.Id).HasUnassignedLock(delivery))
        {
            // This is a repeat, or a lock that the channel did not take. The view tells the client which.
            return;
        }

        var now = ChainView.Time(writer, _party.Clock).Now;
        var margin = job.Margin();
        var hasGoodTimes = expiry - now >= LeastDeliverySeconds(margin)
            && expiry - now <= MostDeliverySeconds(margin)
            && _party.Payee.CanRelyUntil(writer, channel.Id, margin.ClaimableAfter(expiry));
        if (!job.IsAt(attempt, JobStatus.Ready) || !hasGoodTimes)
        {
            GiveBack(channel, delivery);
        }
        else if (new AttemptWatch(writer, broker).ShouldRunElsewhere(job) || broker.EarlyDeliveryLookup.WasRegisteredUnseen(writer, job))
        {
            GiveBack(channel, delivery);
            new JobStateMachine(writer, _party).FailAttempt(job, Failures.NodeLost, Blame.Node);
        }
        else
        {
            PassOn(job, channel, delivery, locks.AskedDelivery(attempt, receipt.Units, receipt.DeliveryHash, expiry));
        }
    }

    private void GiveBack(ChannelFacts channel, PaymentLock delivery) => Ledgers.UpdatePayee(writer, channel.Id, ledger => ledger.Resolve(delivery.Id, null));

    /// <summary>The work is paid for, so its result is delivered even while the broker takes no new work, if the lock is safe.</summary>
    private void PassOn(Job job, ChannelFacts channel, PaymentLock delivery, PaymentLock asked)
    {
        var committed = Ledgers.Payee(writer, channel.Id).CommitToJob(delivery.Id, job.Id, asked.Cap);
        if (!broker.Watcher.CanDefend && !broker.Credit.NeedsNoChain(committed, channel.Token))
        {
            throw new KostoException(KostoError.Unavailable, $"The broker is making no new promises: {broker.Watcher.Problem}.", "Try again later. The result is kept.");
        }

        // The promise stays accepted, since it may pay for other locks. The client asks again with a later one.
        if (!broker.Credit.Covers(committed, channel.Token, delivery))
        {
            return;
        }

        if (!new JobStateMachine(writer, _party).Collect(job, delivery, asked))
        {
            broker.Funding.NoteShortfall(job.Current().Node, asked.Cap);
            throw new KostoException(KostoError.Unavailable, "The broker's channel to the node cannot take the delivery lock now.", "Try again shortly.");
        }
    }
}
