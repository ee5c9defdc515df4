using Kosto.Broker.Checkpoints;
using Kosto.Broker.Dispatch;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Broker.Jobs;

/// <summary>
/// All that takes a job off the path in <see cref="JobStateMachine"/>, within one transaction: an order is taken back,
/// an attempt fails, the job's keys are lost, or its time runs out. None of it resolves a client's lock whose mirror a
/// node could still claim.
/// </summary>
internal sealed class JobRecovery(IWriter writer, Party party)
{
    private readonly JobWriter _jobs = new(writer, party);
    private readonly LockMirrors _mirrors = new(writer, party);

    private EstimatedTime Now => ChainView.Time(writer, party.Clock).Now;

    /// <summary>
    /// Undoes an assignment that its node never fetched. No promise with the mirror has left the broker, so the mirror
    /// is Dead at once, and the attempt can be used again.
    /// </summary>
    public void RetractAssignment(Job job)
    {
        var attempt = job.Current();
        var work = job.ClientLocks().ClientWork(job.CurrentId().Number);
        Ledgers.UpdatePayer(writer, attempt.Channel, ledger => ledger.Retract(work.Id));
        Ledgers.UpdatePayee(writer, job.Terms.Channel, ledger => ledger.UndoCommitment(work.Id));
        EndTaskWithBlame(job, Blame.Node);

        var withoutAttempt = job with { Attempts = [.. job.Attempts.SkipLast(1)] };
        _jobs.Queue(withoutAttempt, $"taken back from {attempt.Node}, which did not fetch it");
    }

    /// <summary>Undoes a delivery order that its node never fetched, and gives the client its lock back.</summary>
    /// <returns>The job without that lock, which the caller saves.</returns>
    public Job RetractDelivery(Job job)
    {
        var attempt = job.Current();
        if (attempt is not { Delivery: { } delivery, DeliveryChannel: { } channel })
        {
            return job;
        }

        Ledgers.UpdatePayer(writer, channel, ledger => ledger.Retract(delivery.Id));
        Ledgers.UpdatePayee(writer, job.Terms.Channel, ledger => ledger.Resolve(delivery.Id, opening: null));
        return job.WithCurrent(attempt with { Delivery = null });
    }

    /// <summary>
    /// Ends the current attempt without a result, and queues the next if the client signed one. The attempt's locks
    /// stay as they are until their mirrors are Dead.
    /// </summary>
    public void FailAttempt(Job job, Problem failure, Blame blame)
    {
        EndTaskWithBlame(job, blame);

        // The job waits for this attempt's secret no longer, so it may now be failed.
        var status = job.Status == JobStatus.Delivering ? JobStatus.Ready : job.Status;
        var attempt = job.Current() with { Failure = failure };
        job = job.WithCurrent(attempt with { WasWithheld = attempt.HasUndeliveredResult() });
        job = _jobs.Save(job with { Status = status }, $"attempt {job.Attempts.Count} failed");
        if (job.CanRetry(Now))
        {
            _jobs.Queue(job, "queued");
        }
        else
        {
            GiveUpRunning(job, job.StoppedFor ?? Failures.OutOfAttempts(failure, job.Attempts.Count));
        }
    }

    /// <summary>Acts on a job in delivery whose mirror is Dead without the secret.</summary>
    public void OnSecretWithheld(Job job)
    {
        if (job.CanRetry(Now))
        {
            FailAttempt(job, Failures.Withheld, Blame.Node);
            return;
        }

        // The node may only have been away, and the work is paid for, so the client can try again.
        EndTaskWithBlame(job, Blame.Node);
        job = job.WithCurrent(job.Current() with { WasWithheld = true });
        _jobs.Save(job with { Status = JobStatus.Ready }, "delivery lapsed");
    }

    /// <summary>
    /// Acts on a client's complaint about a result. One that a job with checkpoints offers has passed every check that
    /// its client makes. So its retry starts from the input, or a false complaint would save the delivery share.
    /// </summary>
    public void Reject(Job job) =>
        FailAttempt(new CheckpointKeeper(writer, party).Drop(job), Failures.Rejected, Blame.NodeOrClient);

    /// <summary>
    /// Ends a job at its client's wish. One that can be continued first hands in its last checkpoint.
    /// </summary>
    public void Cancel(Job job)
    {
        // A repeated call must not give up the checkpoint that the first has brought about. Nor may a cancellation cut
        // short a last checkpoint, since the client would then be handed the one before it for nothing.
        var isStopping = job.StoppedFor == Failures.Cancelled
            || job is { Status: JobStatus.Running, StoppedFor: not null };
        if (isStopping || TryStop(job, Failures.Cancelled))
        {
            return;
        }

        // A result with a checkpoint is paid work that its client can still carry on.
        if (job.Status == JobStatus.Ready && job.Current().Receipt?.LastManifest() is not null)
        {
            _mirrors.GiveBackUnusedWorkLocks(_jobs.Save(job with { StoppedFor = Failures.Cancelled }, "cancelled"));
            return;
        }

        Fail(job, Failures.Cancelled);
    }

    /// <summary>
    /// Tells a running job's node to stop the guest, and to hand in its state and output as a result.
    /// </summary>
    /// <returns>False, with nothing changed, if the job has no work that could be kept so.</returns>
    public bool TryStop(Job job, Problem cause)
    {
        // A checkpoint can arrive before the report of the first step.
        var hasWorkToKeep = job is { Status: JobStatus.Running, StoppedFor: null }
            && job.Terms.CanBeStopped()
            && (job.Current().Units.Count > 0 || job.Current().CheckpointBytes > 0);
        if (hasWorkToKeep)
        {
            NodeTasks.OrderStop(writer, job.CurrentId());
            var stopBy = Math.Min(Now, job.Terms.Deadline) + CheckpointTerms.StopSeconds;
            job = _jobs.Save(job with { StoppedFor = cause, StopBy = stopBy }, "stopping");
            _mirrors.GiveBackUnusedWorkLocks(job);
        }

        return hasWorkToKeep;
    }

    /// <summary>Counts the running attempt against its node for this client, and leaves it running.</summary>
    public void Complain(Job job)
    {
        if (writer.Find(NodeRecord.Table, job.Current().Node) is { } node)
        {
            var blamed = NodeScores.AfterFailure(node, job, Blame.NodeOrClient, party.Clock.LocalNow());
            writer.Put(NodeRecord.Table, blamed);
        }
    }

    /// <summary>Acts on a client's look at a job whose keys are lost.</summary>
    /// <param name="job">It is queued.</param>
    /// <param name="seenVersion">The last version of the job that the client has seen.</param>
    public void AskForKeys(Job job, long seenVersion)
    {
        if (!job.WasAskedForKeys)
        {
            _jobs.Save(job with { WasAskedForKeys = true }, "its keys were lost");
        }
        else if (seenVersion >= job.Version)
        {
            // The client has seen the request and waits on, as one of release 0.1.0 does. It would wait in vain.
            GiveUpRunning(job, Failures.KeysLost);
        }
    }

    /// <summary>Queues a job whose keys were lost afresh, with its old place in the order of arrival.</summary>
    public void ReplaceKeys(Job job, ResealedKeys keys)
    {
        if (keys.IsEmpty())
        {
            GiveUpRunning(job, Failures.NewKeyHolderRefused);
            return;
        }

        JobQueueTable.Remove(writer, job);
        _jobs.Queue(job with { Envelopes = keys.Envelopes, Grants = keys.Grants }, "its keys were sealed again");
    }

    /// <summary>Acts on a job whose <see cref="Job.EndsAt"/> has come by the estimated time.</summary>
    public void OnDue(Job job, ChainTime time)
    {
        if (job.HasEnded())
        {
            // A mirror that became Dead after its job had gone would leave the client's lock Open for good.
            if (time.Confirmed > job.ForgetAt)
            {
                _jobs.Delete(job);
            }

            return;
        }

        if (job.Status == JobStatus.Ready)
        {
            // A result is paid for, so a local clock that runs fast must not delete it.
            if (time.Head >= job.Terms.KeepUntil)
            {
                Fail(job, Failures.Uncollected);
            }

            return;
        }

        var failure = job.StoppedFor ?? Failures.Deadline(job.Status);
        if (TryStop(job, failure))
        {
            return;
        }

        if (job.Status == JobStatus.Running)
        {
            Complain(job);
        }

        GiveUpRunning(job, failure);
    }

    /// <summary>
    /// Fails the job, unless an earlier attempt left a result. That is paid for, and its node may come back with the
    /// secret, so it is offered again.
    /// </summary>
    public void GiveUpRunning(Job job, Problem failure)
    {
        if (job.Status == JobStatus.Delivering || job.LastUndeliveredResult() is not { } number)
        {
            Fail(job, failure);
            return;
        }

        _jobs.Stop(job);
        _mirrors.GiveBackUnusedWorkLocks(job);

        var attempt = job.Attempts[number];
        var status = attempt.Delivery is null ? JobStatus.Ready : JobStatus.Delivering;
        job = job.WithAttempt(number, attempt with { Failure = null });
        job = job with { Status = status, ReturnedTo = number, CheckAt = null };
        _jobs.Save(job, $"the result of attempt {number + 1} is offered again");
    }

    /// <summary>
    /// Stops a job wherever it is, except in delivery. There the node can still reveal the secret and be paid, so the
    /// result must be kept until the mirror is Dead.
    /// </summary>
    public void Fail(Job job, Problem failure)
    {
        if (job.HasEnded() || job.Status == JobStatus.Delivering)
        {
            return;
        }

        _jobs.Stop(job);
        var what = failure.Error == KostoError.Cancelled ? "cancelled" : "failed";
        _jobs.End(job with { Status = JobStatus.Failed, Failure = failure }, what);
    }

    private void EndTaskWithBlame(Job job, Blame blame)
    {
        var now = party.Clock.LocalNow();
        NodeTasks.Complete(
            writer, job.Current().Node, job.CurrentId(), node => NodeScores.AfterFailure(node, job, blame, now));
    }
}
