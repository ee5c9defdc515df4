using Kosto.Api;
using Kosto.Attestation;
using Kosto.Payments;
using Kosto.Protocol;
using Kosto.Storage;

namespace Kosto;

/// <summary>
/// The second half of a job's path through the client: wait, download, check, lock the delivery share, learn the secret.
/// The lock is signed only once the checked ciphertext is durable here, so whoever is paid for the secret has delivered.
/// </summary>
internal sealed class Collector(BrokerLink link, JobId id, IProgress<JobProgress>? progress)
{
    /// <summary>How long to wait for the last locks to fold. Any later command folds what is left.</summary>
    private static readonly TimeSpan SettleLimit = TimeSpan.FromSeconds(5);

    /// <summary>How often the chain is searched while a delivery lock is unanswered.</summary>
    private static readonly TimeSpan SearchInterval = TimeSpan.FromSeconds(5);

    private readonly Party _party = link.Party;
    private readonly Narrator _narrator = new(id, progress);
    private readonly HashSet<int> _rejected = [];
    private Hash? _signed;
    private DateTimeOffset _searchAt;

    /// <summary>Returns once the job's delivery secret is stored, or throws why it will not be.</summary>
    /// <remarks>A broker can be paid on chain and then say anything, so no answer of its keeps the client from looking there.</remarks>
    public async Task<ClientJob> ObtainAsync(CancellationToken cancellation)
    {
        try
        {
            return await FollowAsync(cancellation);
        }
        catch (KostoException)
        {
            if (await SearchChainAsync(await ReadAsync(cancellation), cancellation) is { DeliverySecret: not null } job)
            {
                return job;
            }

            throw;
        }
    }

    /// <summary>Folds the job's last locks and hands the broker the result. The money is safe whether or not that works now.</summary>
    public async Task<ClientJob> SettleAsync(CancellationToken cancellation)
    {
        using var limit = new CancellationTokenSource(SettleLimit, _party.Clock);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(cancellation, limit.Token);
        var channel = (await ReadAsync(cancellation)).Terms.Channel;
        try
        {
            for (long seen = -1; await _party.Store.ReadAsync(reader => HoldsLocks(reader, channel), either.Token);)
            {
                var view = await link.Api.GetJobAsync(id, seen, either.Token);
                await link.AbsorbAsync(id, view, either.Token);
                seen = view.Version;
            }
        }
        catch (Exception error) when (error is KostoException or OperationCanceledException && !cancellation.IsCancellationRequested)
        {
            // A node that has not acknowledged keeps its lock alive until it expires.
        }

        try
        {
            await link.PushAsync(channel, cancellation);
        }
        catch (KostoException)
        {
            // The next promise in this channel carries the same payment.
        }

        return await ReadAsync(cancellation);
    }

    public static async Task<ClientJob> SearchChainAsync(Party party, ClientJob job, CancellationToken cancellation)
    {
        foreach (var delivery in job.Deliveries.DistinctBy(each => each.Lock.Root))
        {
            if (await party.Chain.FindRevelationAsync(delivery.Lock.Root, Opening.DeliveryUnits, cancellation) is { } revelation)
            {
                return await party.Store.WriteAsync(writer => writer.Update(job.Id, each => each.Knowing(revelation.Opening.Secret)), cancellation);
            }
        }

        return job;
    }

    private static KostoException Failed(ClientJob job)
    {
        var failure = job.Failure ?? new Problem(KostoError.JobFailed, "The job failed.");
        var total = job.Bill().Total;
        var paid = total == Amount.Zero ? "Nothing was paid." : $"Its finished steps cost {AmountText.Format(total, job.Token)}.";
        return (failure with { Message = $"{failure.Message} {paid}" }).ToException();
    }

    private async Task<ClientJob> FollowAsync(CancellationToken cancellation)
    {
        var job = await ReadAsync(cancellation);
        for (long seen = -1; job.DeliverySecret is null;)
        {
            var view = await link.PatientlyAsync(() => LookAsync(job, seen, cancellation), cancellation);
            job = view is null ? await ReadAsync(cancellation) : await link.AbsorbAsync(id, view, cancellation);
            if (job is { DeliverySecret: null, Deliveries.Count: > 0 } && _party.Clock.GetUtcNow() >= _searchAt)
            {
                job = await SearchChainAsync(job, cancellation);
            }

            if (view is null || job.DeliverySecret is not null)
            {
                break;
            }

            _narrator.Tell(job, view);
            seen = view.Version;
            if (view is { Status: JobStatus.Ready, Receipt: { } receipt })
            {
                // Every answer to a delivery is looked at, even one that leaves the job's version as it was.
                seen = await DeliverAsync(job, receipt, view.Now, cancellation) ? -1 : seen;
                job = await ReadAsync(cancellation);
            }
            else if (view.Status == JobStatus.Failed)
            {
                throw Failed(await SettleAsync(cancellation));
            }
        }

        return job;
    }

    private bool HoldsLocks(IReader reader, ChannelId channel) => reader.Payer(channel) is { Status: LedgerStatus.Active } ledger && ledger.Open.Any(owed => owed.Job == id);

    private Task<ClientJob> ReadAsync(CancellationToken cancellation) => _party.Store.ReadAsync(reader => reader.Job(id), cancellation);

    /// <returns>Null if the broker has no answer but the chain has the secret.</returns>
    private async Task<JobView?> LookAsync(ClientJob job, long seen, CancellationToken cancellation)
    {
        try
        {
            return job.Status is null ? await Submitter.AnnounceAsync(link, job, cancellation) : await link.Api.GetJobAsync(id, seen, cancellation);
        }
        catch (KostoException error)
        {
            if ((await SearchChainAsync(await ReadAsync(cancellation), cancellation)).DeliverySecret is not null)
            {
                return null;
            }

            if (error.Error == KostoError.NotFound && job.Status == JobStatus.Failed)
            {
                throw Failed(job);
            }

            throw;
        }
    }

    private async Task<ClientJob> SearchChainAsync(ClientJob job, CancellationToken cancellation)
    {
        _searchAt = _party.Clock.GetUtcNow() + SearchInterval;
        try
        {
            return await SearchChainAsync(_party, job, cancellation);
        }
        catch (KostoException error) when (error.Error == KostoError.Unavailable)
        {
            // The chain keeps the secret, and the next look asks again.
            return job;
        }
    }

    /// <returns>Whether the broker was told something.</returns>
    private async Task<bool> DeliverAsync(ClientJob job, SignedReceipt receipt, long now, CancellationToken cancellation)
    {
        if (job.Charges.Any(charge => charge.Lock == _signed) && job.Deliveries[^1].Receipt.Receipt.Attempt == receipt.Receipt.Attempt)
        {
            throw new KostoException(
                KostoError.Unavailable, "The node did not reveal the delivery secret, and the delivery share was not paid.", $"Try again later with `kosto job get {id.Short}`.");
        }

        try
        {
            receipt.CheckAsClient(job.Terms, job.Keys);
            await link.PatientlyAsync(() => DownloadAsync(receipt.Receipt, cancellation), cancellation);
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

            await link.PatientlyAsync(() => link.Api.RejectAsync(id, attempt, cancellation), cancellation);
            return true;
        }

        var (delivery, promise) = await link.PatientlyAsync(() => _party.Store.WriteAsync(writer => Lock(writer, receipt, now), cancellation), cancellation);
        if (delivery is null || promise is null)
        {
            return false;
        }

        var request = new DeliveryPromise(delivery.Lock.Expiry, promise);
        var view = await link.PatientlyAsync(() => link.Api.CollectAsync(id, delivery.Receipt.Receipt.Attempt, request, cancellation), cancellation);
        job = await link.AbsorbAsync(id, view, cancellation);
        if (view.Status == JobStatus.Ready && view.Channel.Closing)
        {
            throw ChannelGone(job);
        }

        // A lock that was signed earlier and is now too old has just been released, and a fresh one follows.
        return view.Status != JobStatus.Ready || job.Charges.Any(charge => charge.Lock == delivery.Lock.Id);
    }

    private async Task<bool> DownloadAsync(Receipt receipt, CancellationToken cancellation)
    {
        if (!await link.Results.ContainsAsync(receipt.Result.Hash, cancellation))
        {
            await using var content = await link.Api.DownloadResultAsync(id, receipt.Attempt, cancellation);
            await link.Results.PutAsync(receipt.Result, content, cancellation);
        }

        return true;
    }

    /// <summary>A state never holds two delivery locks of one job, so no state pays for two.</summary>
    private (Delivery? Delivery, Promise? Promise) Lock(IWriter writer, SignedReceipt receipt, long now)
    {
        var job = writer.Job(id);
        var (channel, ledger) = (job.Terms.Channel, writer.Payer(job.Terms.Channel));
        if (job.DeliverySecret is not null)
        {
            return default;
        }

        if (ledger.Status != LedgerStatus.Active || writer.Facts(channel) is not { } facts)
        {
            throw ChannelGone(job);
        }

        if (job.Deliveries.FirstOrDefault(each => ledger.Find(each.Lock.Id) is not null) is { } open)
        {
            return (open, _party.Payer.Promise(writer, channel));
        }

        if (ledger.Open.Count >= ChannelState.MaxLocks)
        {
            throw new KostoException(KostoError.Unavailable, $"Channel {channel.Short} has no place for a delivery lock.", "Try again when other jobs have been collected.");
        }

        // Each lock has a later expiry than the last, and so its own id.
        var expiry = Math.Max(Math.Clamp(now, 0, PaymentLock.Never / 2) + Timing.DeliveryLockSeconds, (job.Deliveries is [.., var last] ? last.Lock.Expiry : 0) + 1);
        var delivery = new Delivery(receipt, job.Locks().ClientDelivery(receipt.Receipt.Attempt, receipt.Receipt.Units, receipt.Receipt.DeliveryHash, expiry));
        writer.Put(Ledgers.Outgoing, ledger.Add([new OwedLock(delivery.Lock, id)], facts.Deposit));
        writer.Update(id, each => each with { Deliveries = [.. each.Deliveries, delivery] });
        (_signed, _searchAt) = (delivery.Lock.Id, _party.Clock.GetUtcNow() + SearchInterval);
        return (delivery, _party.Payer.Promise(writer, channel));
    }

    private static KostoException ChannelGone(ClientJob job) =>
        new(KostoError.Conflict, $"Channel {job.Terms.Channel.Short} takes no more promises, so the result of job {job.Id.Short} cannot be paid for.", "Run the job again.");
}
