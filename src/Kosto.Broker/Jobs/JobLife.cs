using Kosto.Api;
using Kosto.Attestation;
using Kosto.Payments;
using Kosto.Protocol;
using Kosto.Storage;

namespace Kosto.Broker;

/// <summary>
/// A job's path through the broker, top to bottom, within one transaction. One rule keeps the broker solvent: a
/// client's lock is resolved only with the opening at which its mirror died, or when it never had a mirror.
/// </summary>
/// <remarks>At a node that is paid directly the path is the same, and each of the client's locks stands for its own mirror.</remarks>
internal sealed class JobLife(IWriter writer, Party party)
{
    private const int MaxEvents = 64;

    /// <summary>Records a job whose work locks are in its channel. With a refusal, that is all: its locks are freed.</summary>
    public void Admit(Job job, Problem? refusal)
    {
        writer.UpdatePayee(job.Terms.Channel, ledger => job.Locks().AllClientWork().Aggregate(ledger, (held, work) => held.Rely(work.Id, job.Id)));
        if (refusal is not null)
        {
            Fail(job with { Envelopes = [], Grants = [] }, refusal);
            return;
        }

        job = Save(job with { Blobs = writer.Hold([job.Terms.Program, job.Terms.Input]) }, "submitted");
        QueueIfUploaded(job);
    }

    public void QueueIfUploaded(Job job)
    {
        if (job.Status == JobStatus.Uploading && job.Blobs.All(writer.IsStored))
        {
            Queue(job);
        }
    }

    /// <summary>Mirrors the next attempt's work lock to a node.</summary>
    /// <returns>False if the node's channel cannot take it.</returns>
    public bool Assign(Job job, NodeRecord node, Grant grant)
    {
        var number = job.Attempts.Count;
        var work = job.Locks().NodeWork(number);
        if (!party.Payee.CanRelyUntil(writer, job.Terms.Channel, work.Expiry))
        {
            Fail(job, Failures.Unfunded);
            return true;
        }

        if (Mirror(job, node, work) is not { } channel)
        {
            return false;
        }

        writer.Dequeue(job);
        writer.Order(new NodeTask(node.Address, new AttemptId(job.Id, number), new Assignment(job.Terms, number, grant), null));
        Save(job with { Status = JobStatus.Running, Attempts = [.. job.Attempts, new Attempt(node.Address, channel)] }, $"matched to {node.Address}");
        return true;
    }

    /// <summary>Keeps a streamed step on both hops, so that the node is paid for it even if it never returns.</summary>
    public Job Step(Job job, int number, Opening step)
    {
        var work = job.Locks().NodeWork(number);
        if (!job.IsAt(number, JobStatus.Running) || step.Units <= job.Attempts[number].Units || !work.IsOpenedBy(step) || writer.Time(party.Clock).Now > work.Expiry)
        {
            return job;
        }

        writer.UpdatePayer(job.Attempts[number].Channel, ledger => ledger.Learn(work.Id, step));
        writer.UpdatePayee(job.Terms.Channel, ledger => ledger.Learn(work.Id, step));
        return Save(job.WithLast(attempt => attempt with { Units = step.Units }), null);
    }

    /// <summary>The client sees nothing of this, so the version stays.</summary>
    public void ExpectResult(Job job, BlobRef result) =>
        writer.Put(Job.Table, job.WithLast(attempt => attempt with { Result = result }) with { Blobs = [.. job.Blobs, .. writer.Hold([result])] });

    public void Finish(Job job, SignedReceipt receipt)
    {
        writer.Finish(job.Attempts[^1].Node, new AttemptId(job.Id, job.Attempts.Count - 1), succeeded: true);
        Save(job.WithLast(attempt => attempt with { Receipt = receipt }) with { Status = JobStatus.Ready }, "finished");
    }

    /// <summary>Mirrors the client's delivery lock, which the caller has found in its channel.</summary>
    public void Collect(Job job, PaymentLock delivery)
    {
        var node = job.Attempts[^1].Node;
        if (Mirror(job, writer.Node(node), job.Locks().NodeDelivery(delivery)) is null)
        {
            throw new KostoException(KostoError.Unavailable, "The broker's channel to the node cannot take the delivery lock now.", "Try again shortly.");
        }

        writer.UpdatePayee(job.Terms.Channel, ledger => ledger.Rely(delivery.Id, job.Id));
        var id = new AttemptId(job.Id, job.Attempts.Count - 1);
        writer.Order(new NodeTask(node, id, null, new DeliveryOrder(id, delivery.Expiry)));
        Save(job.WithLast(attempt => attempt with { Delivery = delivery }) with { Status = JobStatus.Delivering }, "delivery locked");
    }

    /// <summary>A delivery secret has one value, so it goes to the client without waiting for the node's acknowledgement.</summary>
    public void OnFolded(EndedLock folded)
    {
        if (folded.Opening is not null && JobOf(folded) is { } job && IsDelivery(job, folded))
        {
            OnDead(folded);
        }
    }

    /// <summary>The node can claim no more than this opening, so the client owes exactly that.</summary>
    public void OnDead(EndedLock dead)
    {
        if (JobOf(dead) is not { } job)
        {
            return;
        }

        var owed = writer.Payee(job.Terms.Channel).Find(dead.Lock.Id) is { Resolved: false };
        writer.UpdatePayee(job.Terms.Channel, ledger => ledger.Resolve(dead.Lock.Id, dead.Opening));
        if (IsDelivery(job, dead))
        {
            EndDelivery(job, revealed: dead.Opening is not null);
        }
        else if (job.Status == JobStatus.Running && dead.Opening is null && dead.Lock.Id == job.Locks().NodeWork(job.Attempts.Count - 1).Id)
        {
            FailAttempt(job, Failures.Declined);
        }
        else if (owed)
        {
            Save(job, null);
        }
    }

    /// <summary>Ends the latest attempt without a result, and starts the next if the client signed one. The node's lock lives on until it dies.</summary>
    public void FailAttempt(Job job, Problem failure)
    {
        var last = job.Attempts[^1];
        writer.Finish(last.Node, new AttemptId(job.Id, job.Attempts.Count - 1), succeeded: false);
        job = Save(job.WithLast(attempt => attempt with { Failure = failure }), $"attempt {job.Attempts.Count} failed");
        if (CanRetry(job))
        {
            Queue(job);
        }
        else
        {
            Fail(job, Failures.OutOfAttempts(failure, job.Attempts.Count));
        }
    }

    /// <summary>Stops a job wherever it is, except in delivery, which only its lock can end.</summary>
    public void Fail(Job job, Problem failure)
    {
        if (job.HasEnded() || job.Status == JobStatus.Delivering)
        {
            return;
        }

        if (job.Status == JobStatus.Running)
        {
            writer.Finish(job.Attempts[^1].Node, new AttemptId(job.Id, job.Attempts.Count - 1), succeeded: null);
        }

        writer.Dequeue(job);
        End(job with { Status = JobStatus.Failed, Failure = failure }, failure.Error == KostoError.Cancelled ? "cancelled" : "failed");
    }

    /// <summary>Acts on a job whose <see cref="Job.Due"/> has come.</summary>
    public void OnDue(Job job, ChainTime time)
    {
        if (!job.HasEnded())
        {
            Fail(job, job.Status == JobStatus.Ready ? Failures.Uncollected : Failures.Deadline(job.Status));
        }
        else if (time.Confirmed > job.ForgetAt)
        {
            writer.Delete(Job.Table, $"{job.Id}");
            Announce(job);
        }
    }

    private static bool IsDelivery(Job job, EndedLock ended) => job.Status == JobStatus.Delivering && job.Attempts[^1].Delivery?.Id == ended.Lock.Id;

    private void Queue(Job job)
    {
        var arrival = writer.Enqueue(job, Needs.Of(job.Terms, writer.Facts(job.Terms.Channel)?.Token ?? default));
        Save(job with { Status = JobStatus.Queued, Arrival = arrival }, "queued");
    }

    /// <returns>The channel that the node is paid through, or null if that cannot take the lock.</returns>
    private ChannelId? Mirror(Job job, NodeRecord? node, PaymentLock mirror) =>
        node?.Address == party.Address ? job.Terms.Channel
        : node?.Channel is { } channel && TryMirror(channel, mirror, job.Id) ? channel
        : null;

    private bool TryMirror(ChannelId channel, PaymentLock mirror, JobId job)
    {
        var ledger = writer.Payer(channel);
        if (writer.Facts(channel) is not { } facts || !writer.Time(party.Clock).Outlasts(facts, mirror.Expiry) || !ledger.CanAdd([mirror], facts.Deposit))
        {
            return false;
        }

        writer.Put(Ledgers.Outgoing, ledger.Add([new OwedLock(mirror, job)], facts.Deposit));
        return true;
    }

    private void EndDelivery(Job job, bool revealed)
    {
        writer.Finish(job.Attempts[^1].Node, new AttemptId(job.Id, job.Attempts.Count - 1), succeeded: revealed ? null : false);
        job = job.WithLast(attempt => attempt with { Delivery = null });
        if (revealed)
        {
            End(job with { Status = JobStatus.Delivered }, "delivered");
        }
        else if (CanRetry(job))
        {
            FailAttempt(job, Failures.Withheld);
        }
        else
        {
            // The node may only have been away, and the work is paid for, so the client can try again.
            Save(job with { Status = JobStatus.Ready }, "delivery lapsed");
        }
    }

    private bool CanRetry(Job job) => job.Attempts.Count < job.Terms.Ladders.Count && writer.Time(party.Clock).Now < job.Terms.Deadline;

    private void End(Job job, string what)
    {
        var unused = job.Locks().AllClientWork().Skip(job.Attempts.Count);
        writer.UpdatePayee(job.Terms.Channel, ledger => unused.Aggregate(ledger, (held, work) => held.Resolve(work.Id, null)));
        writer.Release(job.Blobs, job.Terms.Program, party.Clock.GetUtcNow().ToUnixTimeSeconds());
        Save(job with { Blobs = [] }, what);
    }

    private Job? JobOf(EndedLock ended) => ended.Job is { } id ? writer.Find(Job.Table, $"{id}") : null;

    private Job Save(Job job, string? what)
    {
        var timeline = what is null ? job.Timeline : [.. job.Timeline.TakeLast(MaxEvents - 1), new JobEvent(party.Clock.GetUtcNow(), what)];
        var saved = job with { Version = job.Version + 1, Timeline = timeline };
        writer.Put(Job.Table, saved);
        Announce(saved);
        return saved;
    }

    private void Announce(Job job)
    {
        writer.Notify(Topics.Of(job.Id));
        if (job.HasOutcome())
        {
            writer.Notify(Topics.OutcomeOf(job.Id));
        }
    }
}
