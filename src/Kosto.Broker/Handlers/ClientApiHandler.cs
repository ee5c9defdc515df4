using Kosto.Broker.Dispatch;
using Kosto.Broker.Jobs;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Broker.Handlers;

/// <summary>Answers one authenticated client. Another's job or channel looks exactly like one that does not exist.</summary>
internal sealed class ClientApiHandler(BrokerService broker, Address client) : IClientApi
{
    /// <summary>A channel earns one unit of credit for this many units of fees, so that using it all up still leaves the broker ahead.</summary>
    private const int FeesForCredit = 2;

    private readonly Party _party = broker.Party;

    public Task<MarketInfo> GetInfoAsync(CancellationToken cancellation) => broker.GetInfoAsync(cancellation);

    public Task<Reply> SyncChannelAsync(ChannelId channel, ChannelSync sync, CancellationToken cancellation) => _party.Store.WriteAsync(
        writer =>
        {
            var facts = _party.Payee.Require(writer, channel, client);
            if (sync.Promise is { } promise)
            {
                Accept(writer, channel, promise);
            }
            else if (broker.Requirements.Refusal(writer, facts) is { } refusal)
            {
                // A client asks before it signs its first lock, so it hears this before any money is locked.
                throw refusal;
            }

            // A delivery lock whose request never came is given back once it is too old to use even with the least margin.
            var tooSoon = ChainView.Time(writer, _party.Clock).Now + DeliveryRelay.LeastDeliverySeconds(default);
            Ledgers.UpdatePayee(writer, channel, ledger => ledger.Locks
                .Where(held => held.Job is null && held.Lock.Expiry < tooSoon)
                .Aggregate(ledger, (each, held) => each.Resolve(held.Lock.Id, null)));
            return Reply(writer, channel);
        },
        cancellation);

    public Task<SignedState> ReleaseChannelAsync(ChannelId channel, CancellationToken cancellation) =>
        _party.Store.WriteAsync(writer => Release(writer, channel), cancellation);

    public async Task<JobView> SubmitAsync(JobId job, Submission submission, CancellationToken cancellation)
    {
        var terms = submission.Terms;
        terms.Validate();
        if (terms.ComputeId() != job)
        {
            throw new KostoException(KostoError.InvalidInput, "The job's id is not the hash of its terms.");
        }

        // The refusal comes after the commit, which may have marked the channel's record as stale.
        return await _party.Store.WriteAsync(writer => Submit(writer, job, submission) ? View(writer, job) : null, cancellation)
            ?? throw Failures.Unfunded.ToException();
    }

    public async Task<JobView> UploadAsync(JobId job, BlobRef blob, Stream content, CancellationToken cancellation)
    {
        var record = await _party.Store.ReadAsync(reader => Require(reader, job), cancellation);
        if (blob != record.Terms.Program && blob != record.Terms.Input)
        {
            throw new KostoException(KostoError.IntegrityFailure, "The job's terms name no blob of that hash and length.");
        }

        if (record.Status == JobStatus.Uploading)
        {
            await BlobRefCounts.UploadAsync(
                _party.Store, broker.Blobs, blob, content, writer => new JobStateMachine(writer, _party).QueueIfUploaded(Require(writer, job)), cancellation);
        }

        return await _party.Store.ReadAsync(reader => View(reader, job), cancellation);
    }

    public Task<JobView> GetJobAsync(JobId job, long after, CancellationToken cancellation) =>
        WaitAsync(job, Topics.Of(job), after, _ => true, cancellation);

    public Task<JobView> GetOutcomeAsync(JobId job, long after, CancellationToken cancellation) =>
        WaitAsync(job, Topics.OutcomeOf(job), after, record => record.HasOutcome(), cancellation);

    public Task<JobView> ReplaceKeysAsync(JobId job, ResealedKeys keys, CancellationToken cancellation) =>
        ChangeAsync(job, writer => ReplaceKeys(writer, Require(writer, job), keys), cancellation);

    public async Task<Stream> DownloadResultAsync(JobId job, int attempt, CancellationToken cancellation) =>
        (await _party.Store.ReadAsync(reader => Require(reader, job), cancellation)).Attempts.ElementAtOrDefault(attempt) is { Receipt: not null, Result: { } result }
            ? await broker.Blobs.OpenAsync(result.Hash, cancellation)
            : throw new KostoException(KostoError.NotFound, $"Attempt {attempt + 1} of job {job.Short} has no result.");

    public async Task<JobView> CollectAsync(JobId job, int attempt, DeliveryPromise delivery, CancellationToken cancellation)
    {
        await broker.EarlyDeliveryLookup.AskAsync(reader => Require(reader, job), cancellation);
        return await ChangeAsync(job, writer => Collect(writer, job, attempt, delivery), cancellation);
    }

    public Task<JobView> RejectAsync(JobId job, int attempt, CancellationToken cancellation) =>
        ChangeAsync(job, writer => Reject(writer, Require(writer, job), attempt), cancellation);

    public Task<JobView> CancelAsync(JobId job, CancellationToken cancellation) =>
        ChangeAsync(job, writer => new JobStateMachine(writer, _party).Fail(Require(writer, job), Failures.Cancelled), cancellation);

    /// <returns>False if the channel takes no more promises.</returns>
    private bool Submit(IWriter writer, JobId job, Submission submission)
    {
        var terms = submission.Terms;
        var channel = Accept(writer, terms.Channel, submission.Promise);
        if (writer.Find(Job.Table, $"{job}") is { } known)
        {
            new JobStateMachine(writer, _party).QueueIfUploaded(known);
            return true;
        }

        var ledger = Ledgers.Payee(writer, channel.Id);
        if (!new JobLocks(terms, job).AllClientWork().All(ledger.HasUnassignedLock))
        {
            return _party.Payee.CanRelyUntil(writer, channel.Id, ChainView.Time(writer, _party.Clock).Now)
                ? throw new KostoException(KostoError.ProtocolViolation, "The promise does not hold the work locks that the terms call for.")
                : false;
        }

        var refusal = broker.Admission.Check(writer, channel, submission);
        var keepUntil = refusal is null ? terms.KeepUntil : ChainView.Time(writer, _party.Clock).Now;
        var margin = broker.Options.Watch.Margin;
        var record = new Job
        {
            Id = job,
            Client = client,
            Terms = terms,
            Envelopes = submission.Envelopes,
            Grants = submission.Grants,
            PaysNodePrice = submission.PaysNodePrice,
            Avoid = submission.Avoid,
            Status = JobStatus.Uploading,
            ForgetAt = keepUntil + DeliveryRelay.MostDeliverySeconds(margin) + margin.Seconds,
            MarginSeconds = margin.ToStored(),
        };
        new JobStateMachine(writer, _party).Admit(record, refusal);
        return true;
    }

    private void Collect(IWriter writer, JobId job, int attempt, DeliveryPromise delivery)
    {
        var channel = Accept(writer, Require(writer, job).Terms.Channel, delivery.Promise);
        new DeliveryRelay(writer, broker).Collect(Require(writer, job), channel, attempt, delivery.Expiry);
    }

    private SignedState Release(IWriter writer, ChannelId channel)
    {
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

    private void ReplaceKeys(IWriter writer, Job job, ResealedKeys keys)
    {
        if (!keys.IsEmpty() && broker.Admission.CheckKeys(job.Terms, keys.Envelopes, keys.Grants) is { } refusal)
        {
            throw refusal.ToException();
        }

        if (broker.LostKeys.AreLost(writer, job))
        {
            new JobStateMachine(writer, _party).ReplaceKeys(job, keys);
        }
    }

    private void AskForKeys(IWriter writer, Job job, long seenVersion)
    {
        if (broker.LostKeys.AreLost(writer, job))
        {
            new JobStateMachine(writer, _party).AskForKeys(job, seenVersion);
        }
    }

    private void Reject(IWriter writer, Job job, int attempt)
    {
        if (job.IsAt(attempt, JobStatus.Ready))
        {
            new JobStateMachine(writer, _party).FailAttempt(job, Failures.Rejected, Blame.NodeOrClient);
        }
    }

    private ChannelFacts Accept(IWriter writer, ChannelId channel, Promise promise)
    {
        if (promise.Signed.State.Channel != channel)
        {
            throw new KostoException(KostoError.ProtocolViolation, "The promise is for another channel.");
        }

        var ended = _party.Payee.Accept(writer, client, promise, broker.Requirements);
        var facts = _party.Payee.Require(writer, channel, client);
        var earnedCredit = Amount.Sum(ended.Select(each => each.Paid)).Scale(broker.Options.FeePpm, FeesForCredit * Pricing.Million);
        if (earnedCredit > Amount.Zero && Ledgers.Payee(writer, channel) is { Credit: { } credit } ledger)
        {
            writer.Put(Ledgers.Incoming, ledger with { Credit = credit + earnedCredit });
        }

        new CreditQueue(writer, _party, broker.Credit).Release(channel);
        return facts;
    }

    private Reply Reply(IReader reader, ChannelId channel) => _party.Payee.Reply(reader, channel) with
    {
        Credit = ChainView.Facts(reader, channel) is { } facts ? broker.Credit.TermsOf(Ledgers.Payee(reader, channel), facts.Token) : null,
    };

    private Job Require(IReader reader, JobId job) => reader.Find(Job.Table, $"{job}") is { } record && record.Client == client
        ? record
        : throw new KostoException(KostoError.NotFound, $"The broker has no job {job.Short} of this account.");

    /// <summary>Waits for a later version that is wanted, or for news that the job's keys are lost.</summary>
    private async Task<JobView> WaitAsync(
        JobId id, string topic, long after, Func<Job, bool> isWanted, CancellationToken cancellation)
    {
        JobView? ViewIfNews(IReader reader)
        {
            var job = Require(reader, id);
            var isLater = job.Version > after;
            var isLossNews = (isLater || !job.WasAskedForKeys) && broker.LostKeys.AreLost(reader, job);
            return isLossNews || (isLater && isWanted(job)) ? View(reader, id) : null;
        }

        var view = await broker.Topics.WaitAsync(topic, ViewIfNews, cancellation)
            ?? await _party.Store.ReadAsync(reader => View(reader, id), cancellation);
        return view.NewKeyHolders.Count == 0
            ? view
            : await ChangeAsync(id, writer => AskForKeys(writer, Require(writer, id), after), cancellation);
    }

    private Task<JobView> ChangeAsync(JobId job, Action<IWriter> change, CancellationToken cancellation) => _party.Store.WriteAsync(
        writer =>
        {
            change(writer);
            return View(writer, job);
        },
        cancellation);

    private JobView View(IReader reader, JobId id)
    {
        var job = Require(reader, id);
        var newKeyHolders = broker.LostKeys.NewKeyHolders(reader, job);
        var reason = job.Status switch
        {
            JobStatus.Queued when newKeyHolders.Count > 0 => LostKeys.Reason,
            JobStatus.Queued when reader.WaitingOf(job) is { } waiting =>
                broker.Watcher.Problem is { } problem ? $"the broker is taking no new work: {problem}" : broker.Board.WhyWaiting(reader, waiting.Needs, waiting.Routing),
            JobStatus.Queued => CreditQueue.Reason,
            JobStatus.Ready or JobStatus.Delivering when !(reader.Node(job.Current().Node)?.SeenAt >= broker.Board.LostBefore) =>
                "the node that holds the delivery secret is not connected",
            _ => null,
        };

        // A client adds the least delivery time to the view's time, so a longer margin is passed on as a later time.
        return new JobView(
            id,
            job.Version,
            ChainView.Time(reader, _party.Clock).Now + job.Margin().DeliveryLockSeconds - Timing.DeliveryLockSeconds,
            job.Status,
            reason,
            job.Failure,
            job.Status == JobStatus.Uploading ? [.. job.Blobs.Where(blob => !reader.IsStored(blob))] : [],
            [.. job.Attempts.Select(attempt => new AttemptView(attempt.Node, attempt.Units, attempt.Failure, attempt.Price))],
            job.Status is JobStatus.Ready or JobStatus.Delivering or JobStatus.Delivered ? job.Current().Receipt : null,
            job.Timeline,
            Reply(reader, job.Terms.Channel))
        {
            MarginSeconds = job.MarginSeconds,
            NewKeyHolders = newKeyHolders,
        };
    }
}
