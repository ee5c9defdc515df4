using Kosto.BrokerApi.Messages;
using Kosto.Client.Market;
using Kosto.Common.Text;
using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Client.Jobs;

/// <summary>
/// The second half of a job's path through the client: wait, pay for delivery, learn the secret, fold the locks.
/// </summary>
internal sealed class Collector(BrokerLink link, JobId id, IProgress<JobProgress>? progress)
{
    /// <summary>How long to wait for the last locks to fold. Any later command folds what is left.</summary>
    private static readonly TimeSpan SettleLimit = TimeSpan.FromSeconds(5);

    /// <summary>How often the chain is searched while a delivery lock is unanswered.</summary>
    private static readonly TimeSpan SearchInterval = TimeSpan.FromSeconds(5);

    private readonly Party _party = link.Party;
    private readonly ProgressReporter _progress = new(id, progress);
    private readonly DeliveryPayer _payer = new(link, id);
    private DateTimeOffset _searchedAt;
    private bool _hasTriedToPay;

    /// <summary>The broker's version of the job in the last view that was stored.</summary>
    private long _seen = -1;

    /// <summary>Why the job's policy refused the enclave that took the place of the one with its keys.</summary>
    private KostoException? _newKeyHolderRefusal;

    /// <summary>Returns once the job's delivery secret is stored, or throws why it will not be.</summary>
    /// <remarks>
    /// A broker can be paid on chain and then say anything, so no answer of its keeps the client from looking there.
    /// </remarks>
    public async Task<ClientJob> ObtainAsync(CancellationToken cancellation)
    {
        try
        {
            return await FollowAsync(cancellation);
        }
        catch (KostoException)
        {
            if (await SearchChainForSecretAsync(cancellation))
            {
                return await ReadAsync(cancellation);
            }

            throw;
        }
    }

    /// <summary>
    /// Folds the job's last locks and hands the broker the result. The money is safe whether or not that works now.
    /// </summary>
    public async Task<ClientJob> SettleAsync(CancellationToken cancellation)
    {
        using var limit = new CancellationTokenSource(SettleLimit, _party.Clock);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(cancellation, limit.Token);
        var channel = (await ReadAsync(cancellation)).Terms.Channel;
        try
        {
            while (await _party.Store.ReadAsync(reader => HoldsLocks(reader, channel), either.Token))
            {
                var view = await link.Api.GetJobAsync(id, _seen, either.Token);
                await link.ApplyViewAsync(id, view, either.Token);
                _seen = view.Version;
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
                return await party.Store.WriteAsync(
                    writer =>
                        ClientTables.UpdateJob(writer, job.Id, each => each.WithSecret(revelation.Opening.Secret)),
                    cancellation);
            }
        }

        return job;
    }

    private KostoException Failed(ClientJob job)
    {
        var failure = job.Failure ?? new Problem(KostoError.JobFailed, "The job failed.");
        var total = job.Bill().Total;
        var paid = total == Amount.Zero
            ? "Nothing was paid."
            : $"Its finished steps cost {AmountText.Format(total, job.Token)}.";
        if (failure.Error == KostoError.AttestationRefused && _newKeyHolderRefusal is { } refusal)
        {
            var (_, message, hint) = failure.Cleaned();
            return new KostoException(failure.Error, $"{message} {refusal.Message} {paid}", hint);
        }

        return (failure with { Message = $"{failure.Message} {paid}" }).ToException();
    }

    private async Task<ClientJob> FollowAsync(CancellationToken cancellation)
    {
        var job = await ReadAsync(cancellation);

        // The broker's answer to a delivery is acted on like any view, even if the job's version has not changed.
        JobView? answer = null;
        while (job.DeliverySecret is null)
        {
            var view = answer ?? await link.RetryAsync(() => LookAsync(job, cancellation), cancellation);
            _seen = view?.Version ?? _seen;
            job = await ReadAsync(cancellation);
            var awaitsSecret = job is { DeliverySecret: null, Deliveries.Count: > 0 };
            if (awaitsSecret && IsSearchDue())
            {
                await SearchChainForSecretAsync(cancellation);
                job = await ReadAsync(cancellation);
            }

            if (view is null || job.DeliverySecret is not null)
            {
                break;
            }

            answer = await ActOnAsync(job, view, cancellation);
            job = await ReadAsync(cancellation);
        }

        return job;
    }

    /// <summary>Does what the job's status asks of its client.</summary>
    /// <returns>The broker's answer, if the client has locked or rejected a delivery.</returns>
    private async Task<JobView?> ActOnAsync(ClientJob job, JobView view, CancellationToken cancellation)
    {
        _progress.Tell(job, view);
        switch (view)
        {
            case { Status: JobStatus.Failed }:
                throw Failed(await SettleAsync(cancellation));
            case { Status: JobStatus.Queued }:
                await link.RetryAsync(() => ResealOrGiveUpAsync(job, view, cancellation), cancellation);
                await link.RetryAsync(() => link.MakeRoomAsync(job.Terms.Channel, cancellation), cancellation);
                return null;
            case { Status: JobStatus.Ready } when job.HandedOver is not null && _hasTriedToPay:
                throw new KostoException(KostoError.Unavailable, "The job's node did not reveal the delivery secret.");

            case { Status: JobStatus.Ready, Receipt: { } receipt }:
                _hasTriedToPay = true;
                return await _payer.PayAsync(job, receipt, new BrokerTime(view.Now), cancellation, view.Origins);
            default:
                return null;
        }
    }

    /// <summary>
    /// A job's policy is part of its terms and cannot change, so a job whose policy refuses the new enclave is given
    /// up.
    /// </summary>
    private async Task ResealOrGiveUpAsync(ClientJob job, JobView view, CancellationToken cancellation)
    {
        var resealing = await KeySealer.ResealIfAskedAsync(link, job, view, cancellation);
        if (resealing.Refusal is not null)
        {
            _newKeyHolderRefusal = resealing.Refusal;
            await link.Api.ReplaceKeysAsync(id, ResealedKeys.None, cancellation);
        }
    }

    private bool HoldsLocks(IReader reader, ChannelId channel) =>
        Ledgers.Payer(reader, channel) is { Status: LedgerStatus.Active } ledger
            && ledger.Locks.Any(owed => owed.Job == id);

    private Task<ClientJob> ReadAsync(CancellationToken cancellation) =>
        _party.Store.ReadAsync(reader => ClientTables.Job(reader, id), cancellation);

    /// <summary>
    /// Waits for the broker's next view and stores it. With nobody to tell of progress, it waits for one that needs the
    /// client.
    /// </summary>
    /// <returns>Null if the broker is away but the chain has the secret.</returns>
    private async Task<JobView?> LookAsync(ClientJob job, CancellationToken cancellation)
    {
        try
        {
            var view = await (job.Status is null ? Submitter.AnnounceAsync(link, job, cancellation)
                : progress is null ? link.Api.GetOutcomeAsync(id, _seen, cancellation)
                : link.Api.GetJobAsync(id, _seen, cancellation));
            await link.ApplyViewAsync(id, view, cancellation);
            return view;
        }
        catch (KostoException error) when (error.Error == KostoError.NotFound && job.Status == JobStatus.Failed)
        {
            throw Failed(job);
        }
        catch (KostoException error) when (error.Error == KostoError.Unavailable)
        {
            if (await SearchChainForSecretAsync(cancellation))
            {
                return null;
            }

            throw;
        }
    }

    /// <returns>Whether the store now has the delivery secret.</returns>
    private async Task<bool> SearchChainForSecretAsync(CancellationToken cancellation)
    {
        _searchedAt = _party.Clock.GetUtcNow();
        try
        {
            return (await SearchChainAsync(_party, await ReadAsync(cancellation), cancellation)).DeliverySecret is not null;
        }
        catch (KostoException error) when (error.Error == KostoError.Unavailable)
        {
            // The chain keeps the secret, and the next look asks again.
            return false;
        }
    }

    private bool IsSearchDue()
    {
        var intervalAgo = _party.Clock.GetUtcNow() - SearchInterval;
        return _searchedAt <= intervalAgo && _payer.SignedAt <= intervalAgo;
    }
}
