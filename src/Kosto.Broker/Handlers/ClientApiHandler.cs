using Kosto.Broker.Dispatch;
using Kosto.Broker.Jobs;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Broker.Handlers;

/// <summary>
/// Answers one authenticated client. Another client's job or channel looks exactly like one that does not exist.
/// </summary>
internal sealed class ClientApiHandler(BrokerService broker, Address client) : IClientApi
{
    /// <summary>
    /// A channel earns one unit of credit for this many units of fees, so that the broker is still ahead if the client
    /// uses it all up and leaves.
    /// </summary>
    private const int FeesForCredit = 2;

    private readonly Party _party = broker.Party;
    private readonly IStore _store = broker.Party.Store;
    private readonly ClientViews _views = new(broker);

    public Task<MarketInfo> GetInfoAsync(CancellationToken cancellation) => broker.GetInfoAsync(cancellation);

    public Task<Reply> SyncChannelAsync(ChannelId channel, ChannelSync sync, CancellationToken cancellation) =>
        _store.WriteAsync(writer => SyncChannel(writer, channel, sync.Promise), cancellation);

    public Task<SignedState> ReleaseChannelAsync(ChannelId channel, CancellationToken cancellation) =>
        _store.WriteAsync(writer => ReleaseChannel(writer, channel), cancellation);

    public async Task<JobView> SubmitAsync(JobId job, Submission submission, CancellationToken cancellation)
    {
        var terms = submission.Terms;
        terms.Validate();
        if (terms.ComputeId() != job)
        {
            throw new KostoException(KostoError.InvalidInput, "The job's id is not the hash of its terms.");
        }

        // This is thrown only after the commit, which may have marked the channel's record as stale.
        var view = await _store.WriteAsync(writer => Submit(writer, job, submission), cancellation);
        return view ?? throw Failures.Unfunded.ToException();
    }

    public async Task<JobView> UploadAsync(JobId job, BlobRef blob, Stream content, CancellationToken cancellation)
    {
        var record = await _store.ReadAsync(reader => Require(reader, job), cancellation);
        if (!record.Terms.Uploads().Contains(blob))
        {
            throw new KostoException(
                KostoError.IntegrityFailure, "The job's terms name no blob of that hash and length.");
        }

        void OnStored(IWriter writer) => new JobStateMachine(writer, _party).QueueIfUploaded(Require(writer, job));

        if (record.Status == JobStatus.Uploading)
        {
            await BlobRefCounts.UploadAsync(_store, broker.Blobs, blob, client, content, OnStored, cancellation);
        }

        return await _store.ReadAsync(reader => View(reader, job), cancellation);
    }

    public Task<JobView> GetJobAsync(JobId job, long after, CancellationToken cancellation) =>
        WaitAsync(job, Topics.Of(job), after, _ => true, cancellation);

    public Task<JobView> GetOutcomeAsync(JobId job, long after, CancellationToken cancellation) =>
        WaitAsync(job, Topics.OutcomeOf(job), after, record => record.HasOutcome(), cancellation);

    public Task<JobView> ReplaceKeysAsync(JobId job, ResealedKeys keys, CancellationToken cancellation) =>
        ChangeAsync(job, writer => ReplaceKeys(writer, Require(writer, job), keys), cancellation);

    public async Task<Stream> DownloadResultAsync(JobId job, int attempt, CancellationToken cancellation)
    {
        var record = await _store.ReadAsync(reader => Require(reader, job), cancellation);
        if (record.Attempts.ElementAtOrDefault(attempt) is not { Receipt: not null, Result: { } result })
        {
            throw new KostoException(KostoError.NotFound, $"Attempt {attempt + 1} of job {job.Short} has no result.");
        }

        return await broker.Blobs.OpenAsync(result.Hash, cancellation);
    }

    public async Task<Stream> DownloadBlobAsync(JobId job, Hash blob, CancellationToken cancellation)
    {
        var blobs = await _store.ReadAsync(reader => _views.BlobsToReturn(reader, Require(reader, job)), cancellation);
        return blobs.Any(each => each.Hash == blob)
            ? await broker.Blobs.OpenAsync(blob, cancellation)
            : throw new KostoException(KostoError.NotFound, $"The broker has no such blob of job {job.Short} to give.");
    }

    public async Task<JobView> CollectAsync(
        JobId job, int attempt, DeliveryPromise delivery, CancellationToken cancellation)
    {
        await broker.EarlyDeliveryLookup.AskAsync(reader => Require(reader, job), cancellation);
        return await ChangeAsync(job, writer => Collect(writer, job, attempt, delivery), cancellation);
    }

    public Task<JobView> RejectAsync(JobId job, int attempt, CancellationToken cancellation) =>
        ChangeAsync(job, writer => Reject(writer, Require(writer, job), attempt), cancellation);

    public Task<JobView> CancelAsync(JobId job, CancellationToken cancellation) =>
        ChangeAsync(job, writer => Recovery(writer).Cancel(Require(writer, job)), cancellation);

    private Reply SyncChannel(IWriter writer, ChannelId channel, Promise? promise)
    {
        var facts = _party.Payee.Require(writer, channel, client);
        if (promise is not null)
        {
            AcceptPromise(writer, channel, promise);
        }
        else if (broker.Requirements.Refusal(writer, facts) is { } refusal)
        {
            // A client asks before it signs its first lock, so it hears this before any money is locked.
            throw refusal;
        }

        new DeliveryRelay(writer, broker).GiveBackUnrequestedLocks(channel);
        return _views.ChannelReply(writer, channel);
    }

    private SignedState ReleaseChannel(IWriter writer, ChannelId channel)
    {
        // An agreed close returns the whole bond, and with it what the broker is owed from it.
        var facts = _party.Payee.Require(writer, channel, client);
        if (broker.Credit.MustDrawOnBond(Ledgers.Payee(writer, channel), facts.Token))
        {
            throw new KostoException(
                KostoError.Conflict,
                $"Channel {channel.Short} has left more unpaid than its credit, so its bond cannot be returned whole.",
                "Close it without agreement, with --force.");
        }

        return _party.Payee.Release(writer, channel);
    }

    /// <returns>Null if the channel takes no more promises, so that the job has no locks.</returns>
    private JobView? Submit(IWriter writer, JobId id, Submission submission)
    {
        var terms = submission.Terms;
        var channel = AcceptPromise(writer, terms.Channel, submission.Promise);
        if (writer.Find(Job.Table, id) is { } repeated)
        {
            new JobStateMachine(writer, _party).QueueIfUploaded(repeated);
            return View(writer, id);
        }

        var now = ChainView.Time(writer, _party.Clock).Now;
        var ledger = Ledgers.Payee(writer, channel.Id);
        var isFunded = new JobLocks(terms, id).AllClientWork().All(ledger.HasUnassignedLock);
        if (!isFunded && !_party.Payee.CanRelyUntil(writer, channel.Id, now))
        {
            return null;
        }

        if (!isFunded)
        {
            throw new KostoException(
                KostoError.ProtocolViolation, "The promise does not hold the work locks that the terms call for.");
        }

        // The times of a refused job may be what was refused, so its record is not kept until then.
        var refusal = broker.Admission.Check(writer, channel, submission);
        long keepUntil = refusal is null ? terms.KeepUntil : now;
        new JobStateMachine(writer, _party).Admit(NewJob(id, submission, keepUntil), refusal);
        return View(writer, id);
    }

    private Job NewJob(JobId id, Submission submission, long keepUntil)
    {
        var margin = broker.Options.Watch.Margin;
        var lastDeliveryExpiry = keepUntil + DeliveryRelay.MostDeliverySeconds(margin);
        return new Job
        {
            Id = id,
            Client = client,
            Terms = submission.Terms,
            Envelopes = submission.Envelopes,
            Grants = submission.Grants,
            PaysNodePrice = submission.PaysNodePrice,
            Avoid = submission.Avoid,
            Status = JobStatus.Uploading,
            ForgetAt = lastDeliveryExpiry + margin.Seconds,
            MarginSeconds = margin.ToStored(),
        };
    }

    private void ReplaceKeys(IWriter writer, Job job, ResealedKeys keys)
    {
        if (!keys.IsEmpty() && broker.Admission.CheckKeys(job.Terms, keys.Envelopes, keys.Grants) is { } refusal)
        {
            throw refusal.ToException();
        }

        if (broker.LostKeys.AreLost(writer, job))
        {
            Recovery(writer).ReplaceKeys(job, keys);
        }
        else if (job.WasAskedForKeys)
        {
            // The enclave with the keys is back. This client has answered, so at another loss it must be asked again.
            new JobWriter(writer, _party).SaveUnannounced(job with { WasAskedForKeys = false });
        }
    }

    private void AskForKeys(IWriter writer, Job job, long seenVersion)
    {
        if (broker.LostKeys.AreLost(writer, job))
        {
            Recovery(writer).AskForKeys(job, seenVersion);
        }
    }

    private void Collect(IWriter writer, JobId job, int attempt, DeliveryPromise delivery)
    {
        var channel = AcceptPromise(writer, Require(writer, job).Terms.Channel, delivery.Promise);

        // The job is read again, because accepting a promise can take it out of the credit queue.
        new DeliveryRelay(writer, broker).Collect(Require(writer, job), channel, attempt, delivery.Expiry);
    }

    private void Reject(IWriter writer, Job job, int attempt)
    {
        // The broker cannot check the client's word, so this is a complaint and not a fault.
        if (job.IsAt(attempt, JobStatus.Ready))
        {
            Recovery(writer).Reject(job);
        }
    }

    /// <summary>
    /// Moves the channel to the promised state, and lets in the jobs that its payments make room for.
    /// </summary>
    private ChannelFacts AcceptPromise(IWriter writer, ChannelId channel, Promise promise)
    {
        if (promise.Signed.State.Channel != channel)
        {
            throw new KostoException(KostoError.ProtocolViolation, "The promise is for another channel.");
        }

        var removed = _party.Payee.Accept(writer, client, promise, broker.Requirements);
        var facts = _party.Payee.Require(writer, channel, client);
        RaiseCredit(writer, channel, paid: Amount.Sum(removed.Select(each => each.Paid)));
        new CreditQueue(writer, _party, broker.Credit).Release(channel);
        return facts;
    }

    private void RaiseCredit(IWriter writer, ChannelId channel, Amount paid)
    {
        var earned = paid.Scale(broker.Options.FeePpm, FeesForCredit * Pricing.Million);
        if (earned > Amount.Zero && Ledgers.Payee(writer, channel) is { Credit: { } credit } ledger)
        {
            writer.Put(Ledgers.Incoming, ledger with { Credit = credit + earned });
        }
    }

    /// <summary>Waits for a later version that is wanted, or for news that the job's keys are lost.</summary>
    private async Task<JobView> WaitAsync(
        JobId id, string topic, long after, Func<Job, bool> isWanted, CancellationToken cancellation)
    {
        JobView? ViewIfNews(IReader reader)
        {
            var job = Require(reader, id);
            var isLater = job.Version > after;
            var isLossNews = (isLater || !job.WasAskedForKeys) && broker.LostKeys.AreLost(reader, job);
            return isLossNews || (isLater && isWanted(job)) ? _views.Of(reader, job) : null;
        }

        var view = await broker.Topics.WaitAsync(topic, ViewIfNews, cancellation)
            ?? await _store.ReadAsync(reader => View(reader, id), cancellation);
        if (view.NewKeyHolders.Count == 0)
        {
            return view;
        }

        return await ChangeAsync(id, writer => AskForKeys(writer, Require(writer, id), after), cancellation);
    }

    private Task<JobView> ChangeAsync(JobId job, Action<IWriter> change, CancellationToken cancellation) =>
        _store.WriteAsync(
            writer =>
            {
                change(writer);
                return View(writer, job);
            },
            cancellation);

    private Job Require(IReader reader, JobId id) => reader.Find(Job.Table, id) is { } job && job.Client == client
        ? job
        : throw new KostoException(KostoError.NotFound, $"The broker has no job {id.Short} of this account.");

    private JobView View(IReader reader, JobId id) => _views.Of(reader, Require(reader, id));

    private JobRecovery Recovery(IWriter writer) => new(writer, _party);
}
