using Kosto.Attestation.Messages;
using Kosto.Attestation.Receipts;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Market;
using Kosto.Core.Enclaves;
using Kosto.Core.Receipts;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Client.Jobs;

/// <summary>
/// Downloads a job's result, checks it, and locks the delivery share. The lock is signed only once the checked ciphertext
/// is durable here, so whoever is paid for the secret has delivered.
/// </summary>
internal sealed class DeliveryPayer(BrokerLink link, JobId id)
{
    private readonly Party _party = link.Party;
    private readonly HashSet<int> _rejected = [];
    private Hash? _signed;

    /// <summary>When it last signed a lock, whose secret cannot be on chain before then.</summary>
    public DateTimeOffset SignedAt { get; private set; }

    /// <returns>The broker's answer, which is in the store; or null if nothing changed.</returns>
    public async Task<JobView?> PayAsync(ClientJob job, SignedReceipt receipt, long now, CancellationToken cancellation)
    {
        if (job.Charges.Any(charge => charge.Lock == _signed) && job.Deliveries[^1].Receipt.Receipt.Attempt == receipt.Receipt.Attempt)
        {
            throw new KostoException(
                KostoError.Unavailable, "The node did not reveal the delivery secret, and the delivery share was not paid.", $"Try again later with `kosto job get {id.Short}`.");
        }

        try
        {
            receipt.CheckAsClient(job.Terms, job.Keys);
            await link.RetryAsync(() => DownloadAsync(receipt.Receipt, cancellation), cancellation);
        }
        catch (KostoException error) when (error.Error == KostoError.IntegrityFailure)
        {
            // Without a retry the job is left as it is, since a later download may be sound.
            var attempt = job.Attempts.Count - 1;
            if (job.Attempts.Count >= job.Terms.Ladders.Count || !_rejected.Add(attempt))
            {
                await link.PushAsync(job.Terms.Channel, cancellation);
                throw new KostoException(error.Error, $"{error.Message} The delivery share was not paid.", $"`kosto job get {id.Short}` tries again.", error);
            }

            var answer = await link.RetryAsync(() => link.Api.RejectAsync(id, attempt, cancellation), cancellation);
            await link.ApplyViewAsync(id, answer, cancellation);
            return answer;
        }

        var (delivery, promise) = await link.RetryAsync(() => _party.Store.WriteAsync(writer => Lock(writer, receipt, now), cancellation), cancellation);
        if (delivery is null || promise is null)
        {
            return null;
        }

        var request = new DeliveryPromise(delivery.Lock.Expiry, promise);
        var view = await link.RetryAsync(() => link.Api.CollectAsync(id, delivery.Receipt.Receipt.Attempt, request, cancellation), cancellation, KostoError.InsufficientFunds);
        job = await link.ApplyViewAsync(id, view, cancellation);
        if (view.Status == JobStatus.Ready && view.Channel.Closing)
        {
            throw ChannelGone(job);
        }

        // A lock that was signed earlier and is now too old has just been released, and a fresh one follows.
        return view.Status != JobStatus.Ready || job.Charges.Any(charge => charge.Lock == delivery.Lock.Id) ? view : null;
    }

    private async Task DownloadAsync(Receipt receipt, CancellationToken cancellation)
    {
        if (!await link.Results.ContainsAsync(receipt.Result.Hash, cancellation))
        {
            await using var content = await link.Api.DownloadResultAsync(id, receipt.Attempt, cancellation);
            await link.Results.PutAsync(receipt.Result, content, cancellation);
        }
    }

    /// <summary>A state never holds two delivery locks of one job, so no state pays for two.</summary>
    private (Delivery? Delivery, Promise? Promise) Lock(IWriter writer, SignedReceipt receipt, long now)
    {
        var job = writer.Job(id);
        var (channel, ledger) = (job.Terms.Channel, Ledgers.Payer(writer, job.Terms.Channel));
        if (job.DeliverySecret is not null)
        {
            return default;
        }

        if (ledger.Status != LedgerStatus.Active || ChainView.Facts(writer, channel) is not { } facts)
        {
            throw ChannelGone(job);
        }

        if (job.Deliveries.FirstOrDefault(each => ledger.Find(each.Lock.Id) is not null) is { } open)
        {
            BondPolicy.Cover(writer, link, channel);
            return (open, _party.Payer.Promise(writer, channel));
        }

        if (ledger.Locks.Count >= ChannelState.MaxLocks)
        {
            throw new KostoException(KostoError.Unavailable, $"Channel {channel.Short} has no place for a delivery lock.", "Try again when other jobs have been collected.");
        }

        // Each lock has a later expiry than the last, and so its own id.
        var expiry = Math.Max(Math.Clamp(now, 0, PaymentLock.Never / 2) + Timing.DeliveryLockSeconds, (job.Deliveries is [.., var last] ? last.Lock.Expiry : 0) + 1);
        var delivery = new Delivery(receipt, job.Locks().ClientDelivery(receipt.Receipt.Attempt, receipt.Receipt.Units, receipt.Receipt.DeliveryHash, expiry, job.PaysNodePrice));
        writer.Put(Ledgers.Outgoing, ledger.Add([new OwedLock(delivery.Lock, id)], facts.Deposit));
        writer.Update(id, each => each with { Deliveries = [.. each.Deliveries, delivery] });
        BondPolicy.Cover(writer, link, channel);
        (_signed, SignedAt) = (delivery.Lock.Id, _party.Clock.GetUtcNow());
        return (delivery, _party.Payer.Promise(writer, channel));
    }

    private static KostoException ChannelGone(ClientJob job) =>
        new(KostoError.Conflict, $"Channel {job.Terms.Channel.Short} takes no more promises, so the result of job {job.Id.Short} cannot be paid for.", "Run the job again.");
}
