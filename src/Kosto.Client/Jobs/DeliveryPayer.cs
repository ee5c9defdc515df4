using Kosto.Attestation.Receipts;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Market;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Client.Jobs;

/// <summary>
/// Downloads a job's result, checks it, and locks the delivery share. The lock is signed only once the checked
/// ciphertext is durable here, so whoever is paid for the secret has delivered.
/// </summary>
internal sealed class DeliveryPayer(BrokerLink link, JobId id)
{
    private readonly Party _party = link.Party;
    private readonly HashSet<int> _rejectedAttempts = [];
    private Hash? _lastSignedLock;

    /// <summary>When it last signed a lock, whose secret cannot be on chain before then.</summary>
    public DateTimeOffset SignedAt { get; private set; }

    /// <returns>The broker's answer, which is in the store; or null if nothing changed.</returns>
    public async Task<JobView?> PayAsync(
        ClientJob job,
        SignedReceipt receipt,
        BrokerTime now,
        CancellationToken cancellation,
        IReadOnlyList<SignedManifest>? origins = null)
    {
        if (WasGivenBackUnopened(job, receipt))
        {
            throw new KostoException(
                KostoError.Unavailable,
                "The node did not reveal the delivery secret, and the delivery share was not paid.",
                $"Try again later with `kosto job get {id.Short}`.");
        }

        try
        {
            receipt.CheckAsClient(job.Terms, job.Keys);
            await link.RetryAsync(() => DownloadAsync(receipt.Receipt, cancellation), cancellation);
        }
        catch (KostoException error) when (error.Error == KostoError.IntegrityFailure)
        {
            return await RejectAsync(job, error, cancellation);
        }

        if (receipt.LastManifest() is not null)
        {
            await link.RetryAsync(() => KeepProgramAsync(job.Terms.Program, cancellation), cancellation);
        }

        var locked = await link.RetryAsync(
            () => _party.Store.WriteAsync(writer => Lock(writer, receipt, origins ?? [], now), cancellation), cancellation);
        return locked is null ? null : await OfferAsync(locked, cancellation);
    }

    /// <summary>
    /// Whether the lock that this payer last signed for the same result was folded without the secret.
    /// </summary>
    private bool WasGivenBackUnopened(ClientJob job, SignedReceipt receipt) =>
        job.Charges.Any(charge => charge.Lock == _lastSignedLock)
        && job.Deliveries[^1].Receipt.Receipt.Attempt == receipt.Receipt.Attempt;

    /// <summary>Refuses a result that failed its checks, so that the job goes on to its next attempt.</summary>
    private async Task<JobView> RejectAsync(ClientJob job, KostoException fault, CancellationToken cancellation)
    {
        var attempt = job.Attempts.Count - 1;
        var hasRetry = job.Attempts.Count < job.Terms.Ladders.Count;
        if (!hasRetry || _rejectedAttempts.Contains(attempt))
        {
            // The job is left as it is, since a later download may be sound.
            await link.PushAsync(job.Terms.Channel, cancellation);
            throw new KostoException(
                fault.Error,
                $"{fault.Message} The delivery share was not paid.",
                $"`kosto job get {id.Short}` tries again.",
                fault);
        }

        _rejectedAttempts.Add(attempt);
        var answer = await link.RetryAsync(() => link.Api.RejectAsync(id, attempt, cancellation), cancellation);
        await link.ApplyViewAsync(id, answer, cancellation);
        return answer;
    }

    /// <summary>Hands the broker the promise that holds the delivery lock.</summary>
    private async Task<JobView?> OfferAsync(LockedDelivery locked, CancellationToken cancellation)
    {
        var (delivery, promise) = locked;
        var attempt = delivery.Receipt.Receipt.Attempt;
        var request = new DeliveryPromise(delivery.Lock.Expiry, promise);
        var view = await link.RetryAsync(
            () => link.Api.CollectAsync(id, attempt, request, cancellation), cancellation, KostoError.InsufficientFunds);
        var job = await link.ApplyViewAsync(id, view, cancellation);
        if (view.Status != JobStatus.Ready)
        {
            return view;
        }

        if (view.Channel.Closing)
        {
            throw ChannelGone(job);
        }

        // The broker gives back a lock that was signed earlier and is now too old. The caller then signs a fresh one.
        var wasGivenBack = job.Charges.Any(charge => charge.Lock == delivery.Lock.Id);
        return wasGivenBack ? view : null;
    }

    private async Task DownloadAsync(Receipt receipt, CancellationToken cancellation)
    {
        if (!await link.Results.ContainsAsync(receipt.Result.Hash, cancellation))
        {
            await using var content = await link.Api.DownloadResultAsync(id, receipt.Attempt, cancellation);
            await link.Results.PutAsync(receipt.Result, content, cancellation);
        }
    }

    /// <summary>A job that stopped early needs its program to go on, and the broker frees that upon delivery.</summary>
    private async Task KeepProgramAsync(BlobRef program, CancellationToken cancellation)
    {
        try
        {
            if (!await link.Results.ContainsAsync(program.Hash, cancellation))
            {
                await using var content = await link.Api.DownloadBlobAsync(id, program.Hash, cancellation);
                await link.Results.PutAsync(program, content, cancellation);
            }
        }
        catch (KostoException error) when (error.Error is KostoError.NotFound or KostoError.IntegrityFailure)
        {
            // The result is sound all the same, and its user has the program for `run --resume`.
        }
    }

    /// <returns>Null if there is nothing to offer, as when another process has learnt the secret meanwhile.</returns>
    private LockedDelivery? Lock(
        IWriter writer, SignedReceipt receipt, IReadOnlyList<SignedManifest> origins, BrokerTime now)
    {
        var job = ClientTables.Job(writer, id);
        if (job.DeliverySecret is not null)
        {
            return null;
        }

        var channel = job.Terms.Channel;
        var ledger = Ledgers.Payer(writer, channel);
        if (ledger.Status != LedgerStatus.Active || ChainView.Facts(writer, channel) is not { } facts)
        {
            throw ChannelGone(job);
        }

        // A state with two delivery locks of one job could be made to pay for both, so an open one is offered again.
        var delivery = job.Deliveries.FirstOrDefault(each => ledger.Find(each.Lock.Id) is not null)
            ?? AddDeliveryLock(writer, job, ledger, facts.Deposit, receipt, origins, now);
        BondPolicy.Cover(writer, link, channel);
        return _party.Payer.Promise(writer, channel) is { } promise ? new LockedDelivery(delivery, promise) : null;
    }

    private Delivery AddDeliveryLock(
        IWriter writer,
        ClientJob job,
        PayerLedger ledger,
        Amount deposit,
        SignedReceipt signed,
        IReadOnlyList<SignedManifest> origins,
        BrokerTime now)
    {
        if (ledger.Locks.Count >= ChannelState.MaxLocks)
        {
            throw new KostoException(
                KostoError.Unavailable,
                $"Channel {job.Terms.Channel.Short} has no place for a delivery lock.",
                "Try again when other jobs have been collected.");
        }

        var receipt = signed.Receipt;
        var deliveryLock = job.Locks().ClientDelivery(
            receipt.Attempt, receipt.Units, receipt.DeliveryHash, ExpiryFor(job, now), job.PaysNodePrice);
        var delivery = new Delivery(signed, deliveryLock) { Origins = [.. origins.Take(Terms.MaxAttempts)] };
        writer.Put(Ledgers.Outgoing, ledger.Add([new OwedLock(deliveryLock, id)], deposit));
        ClientTables.UpdateJob(writer, id, each => each with { Deliveries = [.. each.Deliveries, delivery] });
        _lastSignedLock = deliveryLock.Id;
        SignedAt = _party.Clock.GetUtcNow();
        return delivery;
    }

    /// <summary>
    /// A lock's id depends on its expiry, so each of a job's delivery locks expires later than the last.
    /// </summary>
    private static long ExpiryFor(ClientJob job, BrokerTime now)
    {
        // The broker could name any time, and the sum must not overflow.
        var statedTime = Math.Clamp(now.UnixSeconds, 0, PaymentLock.Never / 2);
        var lastExpiry = job.Deliveries is [.., var last] ? last.Lock.Expiry : 0;
        return Math.Max(statedTime + Timing.DeliveryLockSeconds, lastExpiry + 1);
    }

    private static KostoException ChannelGone(ClientJob job) => new(
        KostoError.Conflict,
        $"Channel {job.Terms.Channel.Short} takes no more promises, so the result of job {job.Id.Short} cannot be paid for.",
        "Run the job again.");

    private sealed record LockedDelivery(Delivery Delivery, Promise Promise);
}
