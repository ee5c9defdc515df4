using Kosto.Attestation.Receipts;
using Kosto.Broker.Checkpoints;
using Kosto.Broker.Dispatch;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Broker.Jobs;

/// <summary>What came of giving a job to a node.</summary>
internal enum AssignOutcome
{
    Assigned,

    /// <summary>
    /// The node or its channel cannot take the lock. Nothing has changed, and the job is still queued.
    /// </summary>
    NodeUnfit,

    /// <summary>The client's lock can no longer be relied on, so the job has failed.</summary>
    JobFailed,
}

/// <summary>
/// A job's path through the broker, top to bottom, within one transaction. <see cref="JobRecovery"/> has all that
/// leaves this path.
/// <para>
/// The broker pays a node with a mirror of the client's lock: a lock that the same secrets open, for no more money.
/// One rule keeps it solvent. It resolves a client's lock only once the mirror is Dead, and with the opening that the
/// mirror was paid for. Until then the node could still claim the mirror with a better opening, and the broker would
/// pay a difference that it could no longer ask of the client. A lock without a mirror can be given back at any time.
/// </para>
/// </summary>
/// <remarks>At a node that is paid directly the path is the same, and a client's lock is its own mirror.</remarks>
internal sealed class JobStateMachine(IWriter writer, Party party)
{
    /// <summary>How soon <see cref="AttemptWatch"/> first looks at a new order. It sets the later times.</summary>
    private const long FirstCheckSeconds = 15;

    private readonly JobWriter _jobs = new(writer, party);
    private readonly LockMirrors _mirrors = new(writer, party);
    private readonly JobRecovery _recovery = new(writer, party);

    private EstimatedTime Now => ChainView.Time(writer, party.Clock).Now;

    /// <summary>
    /// Records a job whose work locks are in its channel. A refused job is recorded too, as failed, which gives its
    /// locks back and lets its client read why.
    /// </summary>
    public void Admit(Job job, Problem? refusal)
    {
        _mirrors.AssignWorkLocks(job);
        if (refusal is not null)
        {
            // The lists are dropped, since their size may be what was refused.
            _recovery.Fail(job with { Envelopes = [], Grants = [], Avoid = [] }, refusal);
            return;
        }

        var blobs = job.Terms.Uploads();
        BlobRefCounts.Add(writer, blobs);
        job = _jobs.Save(job with { Blobs = blobs }, "submitted");
        QueueIfUploaded(job);
    }

    public void QueueIfUploaded(Job job)
    {
        if (job.Status == JobStatus.Uploading
            && job.Blobs.All(blob => BlobRefCounts.IsStoredFor(writer, blob, job.Client)))
        {
            _jobs.Queue(job, "queued");
        }
    }

    /// <summary>
    /// Mirrors the next attempt's work lock to a node, at that node's price, and orders the attempt. The caller has
    /// checked the client's credit.
    /// </summary>
    public AssignOutcome Assign(Job job, NodeRecord node, Grant grant)
    {
        // A step of this ladder may have been registered among events that the broker has not read. The node could
        // claim it without the broker's knowing, unless a salt gives the mirror a root that is new.
        var needsSalt = node.Address != party.Address && HistoryGap.Read(writer) is not null;
        if (needsSalt && node.IsLegacy)
        {
            return AssignOutcome.NodeUnfit;
        }

        var id = new AttemptId(job.Id, job.Attempts.Count);
        var price = job.PriceOn(node);
        Hash? salt = needsSalt ? party.Entropy.NewSalt() : null;
        var locks = job.LocksOn(node, salt);
        var mirror = locks.NodeWork(id.Number);

        // The client's lock is given back at the deadline, so after a clock has stepped back it may no longer be Open.
        var isClientLockOpen = _mirrors.FindOpenClientLock(job, mirror.Id) is not null;
        var claimableUntil = locks.Margin.ClaimableAfter(mirror.Expiry);
        if (!isClientLockOpen || !party.Payee.CanRelyUntil(writer, job.Terms.Channel, claimableUntil))
        {
            _recovery.Fail(job, Failures.Unfunded);
            return AssignOutcome.JobFailed;
        }

        if (_mirrors.ChannelFor(job, node, mirror) is not { } channel)
        {
            return AssignOutcome.NodeUnfit;
        }

        _mirrors.Add(job, channel, mirror, locks.AskedWork(id.Number).Cap);
        JobQueueTable.Remove(writer, job);
        var start = new CheckpointKeeper(writer, party).StartAttempt(job);
        var order = new Assignment(job.Terms, id.Number, grant, price)
        {
            MarginSeconds = locks.Margin.ToStored(),
            Salt = salt,
            Start = start,
        };
        GiveOrder(new NodeTask(node.Address, id, order, Deliver: null));

        var now = Now;
        var attempt = new Attempt(node.Address, channel)
        {
            Price = price,
            Salt = salt,
            Start = start is null ? null : new AttemptStart(start.Name(), start.JobUnits, start.ChainBytes()),
            StartedAt = now,
            ProgressAt = now,
        };
        job = job with { Status = JobStatus.Running, Attempts = [.. job.Attempts, attempt] };
        var from = start is null ? "" : $", from its checkpoint at {start.JobUnits} units";
        _jobs.Save(job with { CheckAt = now + FirstCheckSeconds }, $"matched to {node.Address}{from}");
        return AssignOutcome.Assigned;
    }

    /// <summary>
    /// Keeps a step's opening with the mirror and with the client's lock, so that the node is paid for it even if it
    /// never calls again.
    /// </summary>
    /// <returns>The job as it is now stored.</returns>
    public Job RecordStep(Job job, int number, Opening step)
    {
        var attempt = job.Attempts[number];
        if (!job.IsAt(number, JobStatus.Running) || step.Units <= attempt.Units)
        {
            return job;
        }

        // The contract would pay for neither a false opening nor a late one, so the broker does not.
        var locks = job.LocksOf(number);
        var mirror = locks.NodeWork(number);
        var mirrorOpening = locks.ForNode(step);
        if (!mirror.IsOpenedBy(mirrorOpening) || Now > mirror.Expiry)
        {
            return job;
        }

        Ledgers.UpdatePayer(writer, attempt.Channel, ledger => ledger.Learn(mirror.Id, mirrorOpening));
        if (_mirrors.FindOpenClientLock(job, mirror.Id) is not null)
        {
            Ledgers.UpdatePayee(writer, job.Terms.Channel, ledger => ledger.Learn(mirror.Id, step));
        }

        return _jobs.Save(job.WithCurrent(attempt with { Units = step.Units, ProgressAt = Now }));
    }

    /// <summary>
    /// Only a node's first word of compiling is kept, so that it cannot make the broker write at will.
    /// </summary>
    public Job RecordCompiling(Job job)
    {
        var attempt = job.Current();
        return attempt.CompilingAt is null
            ? _jobs.Save(job.WithCurrent(attempt with { CompilingAt = attempt.Units }))
            : job;
    }

    /// <summary>Lets the running attempt's node upload this one blob.</summary>
    public void ExpectResult(Job job, BlobRef result)
    {
        BlobRefCounts.Add(writer, [result]);
        job = job.WithCurrent(job.Current() with { Result = result, ProgressAt = Now });
        _jobs.SaveUnannounced(job with { Blobs = [.. job.Blobs, result] });
    }

    /// <summary>Offers the result to the client. The node gets no credit yet, as it can withhold the secret.</summary>
    public void RecordReceipt(Job job, SignedReceipt receipt)
    {
        NodeTasks.Complete(writer, job.Current().Node, job.CurrentId());
        job = job.WithCurrent(job.Current() with { Receipt = receipt });
        var isStopped = receipt.Receipt.Outcome == Outcome.Stopped;
        job = job with { Status = JobStatus.Ready, StopBy = null };
        if (job.StoppedFor is not null)
        {
            _mirrors.GiveBackUnusedWorkLocks(job);
        }

        _jobs.Save(job, isStopped ? "stopped at a checkpoint" : "finished");
    }

    /// <summary>Mirrors the client's delivery lock, and orders the node to reveal its secret.</summary>
    /// <param name="job">It is ready.</param>
    /// <param name="delivery">
    /// The client's lock, which the caller has found in its channel and within its credit.
    /// </param>
    /// <param name="asked">The same at the node's price.</param>
    /// <returns>False, with nothing changed, if the node's channel cannot take the mirror.</returns>
    public bool TryOrderDelivery(Job job, PaymentLock delivery, PaymentLock asked)
    {
        var attempt = job.Current();
        var id = job.CurrentId();
        var mirror = job.LocksOf(id.Number).NodeDelivery(asked);
        if (_mirrors.ChannelFor(job, writer.Find(NodeRecord.Table, attempt.Node), mirror) is not { } channel)
        {
            return false;
        }

        _mirrors.Add(job, channel, mirror, asked.Cap);
        GiveOrder(new NodeTask(attempt.Node, id, Run: null, new DeliveryOrder(id, delivery.Expiry)));
        job = job.WithCurrent(attempt with { Delivery = delivery, DeliveryChannel = channel, ProgressAt = Now });
        _jobs.Save(job with { Status = JobStatus.Delivering, CheckAt = Now + FirstCheckSeconds }, "delivery locked");
        return true;
    }

    /// <summary>
    /// Acts on a mirror that is Folded, and that its node could still claim from an earlier state. A work lock must
    /// wait until it is Dead. A delivery lock with its secret need not, since no opening of it is worth more.
    /// </summary>
    public void OnFolded(RemovedLock mirror)
    {
        var isDeliveryLock = JobOf(mirror)?.AttemptWithDeliveryLock(mirror.Lock.Id) is not null;
        if (isDeliveryLock && mirror.Opening is not null)
        {
            OnDead(mirror);
        }
    }

    /// <summary>Acts on a mirror that is Dead. The node can claim no more, so the client owes exactly this.</summary>
    public void OnDead(RemovedLock mirror)
    {
        if (JobOf(mirror) is not { } job)
        {
            return;
        }

        var clientLock = _mirrors.FindOpenClientLock(job, mirror.Lock.Id);
        if (clientLock is not null)
        {
            var opening = clientLock.FromMirror(mirror.Lock, mirror.Opening);
            Ledgers.UpdatePayee(writer, job.Terms.Channel, ledger => ledger.Resolve(clientLock.Id, opening));
        }

        if (job.AttemptWithDeliveryLock(mirror.Lock.Id) is { } number)
        {
            EndDelivery(job, number, hasSecret: mirror.Opening is not null);
        }
        else if (job.Status == JobStatus.Running && mirror.Opening is null && mirror.Lock.Id == job.LatestWorkLockId())
        {
            _recovery.FailAttempt(job, Failures.Declined, Blame.Node);
        }
        else if (clientLock is not null)
        {
            // The new version wakes the client, which has a lock to fold.
            _jobs.Save(job);
        }
    }

    private void EndDelivery(Job job, int number, bool hasSecret)
    {
        var isAwaited = job.IsAt(number, JobStatus.Delivering);

        // A secret can come after the job has gone on to a retry, which it then makes needless.
        var isStillUseful = job.Status is JobStatus.Queued or JobStatus.Running or JobStatus.Ready;
        job = job.WithAttempt(number, job.Attempts[number] with { Delivery = null });
        if (hasSecret && (isAwaited || isStillUseful))
        {
            MarkDelivered(job, number);
        }
        else if (isAwaited)
        {
            _recovery.OnSecretWithheld(job);
        }
        else
        {
            _jobs.Save(job);
        }
    }

    private void MarkDelivered(Job job, int number)
    {
        var now = party.Clock.LocalNow();
        _jobs.Stop(job);
        NodeTasks.Complete(
            writer,
            job.Attempts[number].Node,
            new AttemptId(job.Id, number),
            node => NodeScores.AfterDelivery(node, job, number, now));
        KeptBlobs.Keep(writer, job, job.Attempts[number].Units, now);
        _jobs.End(job with { Status = JobStatus.Delivered }, "delivered");
    }

    private void GiveOrder(NodeTask task) => NodeTasks.Add(writer, task with { OrderedAt = party.Clock.LocalNow() });

    private Job? JobOf(RemovedLock mirror) => mirror.Job is { } id ? writer.Find(Job.Table, id) : null;
}
