using Kosto.Attestation.Messages;
using Kosto.Attestation.Receipts;
using Kosto.Broker.Dispatch;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Broker.Jobs;

/// <summary>
/// A job's path through the broker, top to bottom, within one transaction. One rule keeps the broker solvent: a
/// client's lock is resolved only with the opening at which its mirror died, or when it never had a mirror.
/// </summary>
/// <remarks>At a node that is paid directly the path is the same, and each of the client's locks stands for its own mirror.</remarks>
internal sealed class JobStateMachine(IWriter writer, Party party)
{
    private const int MaxEvents = 64;

    /// <summary>How soon <see cref="AttemptWatch"/> first looks at a new order. It sets the later times itself.</summary>
    private const long FirstCheckSeconds = 15;

    private long Now => ChainView.Time(writer, party.Clock).Now;

    private long LocalTime => party.Clock.GetUtcNow().ToUnixTimeSeconds();

    /// <summary>Records a job whose work locks are in its channel. With a refusal, that is all: its locks are freed.</summary>
    public void Admit(Job job, Problem? refusal)
    {
        Ledgers.UpdatePayee(writer, job.Terms.Channel, ledger => job.Locks().AllClientWork().Aggregate(ledger, (held, work) => held.AssignToJob(work.Id, job.Id)));
        if (refusal is not null)
        {
            Fail(job with { Envelopes = [], Grants = [], Avoid = [] }, refusal);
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

    public void Queue(Job job, string? what = "queued")
    {
        var arrival = writer.Enqueue(job, Needs.Of(job.Terms, ChainView.Facts(writer, job.Terms.Channel)?.Token ?? default), Now);
        Save(job with { Status = JobStatus.Queued, Arrival = arrival, CheckAt = null, WasAskedForKeys = false }, what);
    }

    /// <summary>Acts on a client's look at a job whose keys are lost.</summary>
    /// <param name="job">It is queued.</param>
    /// <param name="seenVersion">The last version of the job that the client has seen.</param>
    public void AskForKeys(Job job, long seenVersion)
    {
        if (!job.WasAskedForKeys)
        {
            Save(job with { WasAskedForKeys = true }, "its keys were lost");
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

        writer.Dequeue(job);
        Queue(job with { Envelopes = keys.Envelopes, Grants = keys.Grants }, "its keys were sealed again");
    }

    /// <summary>Takes a job out of the queue to wait in the <see cref="CreditQueue"/>, and lets its client know.</summary>
    public void Unqueue(Job job)
    {
        writer.Dequeue(job);
        Save(job, null);
    }

    /// <summary>Mirrors the next attempt's work lock to a node, at that node's price. The caller has checked the channel's credit.</summary>
    /// <returns>False if the node's channel cannot take it.</returns>
    public bool Assign(Job job, NodeRecord node, Grant grant)
    {
        var (number, price) = (job.Attempts.Count, job.PriceOn(node));

        var isSalted = node.Address != party.Address && HistoryGap.Read(writer) is not null;
        if (isSalted && !node.TakesOwnPrice)
        {
            // A node of release 0.1.0 knows no salt.
            return false;
        }

        var salt = isSalted ? party.Entropy.NewSalt() : (Hash?)null;
        var locks = job.Locks(price, salt);
        var work = locks.NodeWork(number);

        // A clock that has stepped back must not start an attempt whose lock was given back at the deadline.
        if (UnresolvedLock(job, work.Id) is null || !party.Payee.CanRelyUntil(writer, job.Terms.Channel, locks.Margin.ClaimableAfter(work.Expiry)))
        {
            Fail(job, Failures.Unfunded);
            return true;
        }

        if (Mirror(job, node, work) is not { } channel)
        {
            return false;
        }

        Ledgers.UpdatePayee(writer, job.Terms.Channel, ledger => ledger.CommitToJob(work.Id, job.Id, locks.AskedWork(number).Cap, job.Margin()));
        writer.Dequeue(job);
        var assignment = new Assignment(job.Terms, number, grant, price) { MarginSeconds = locks.Margin.ToStored(), Salt = salt };
        writer.Order(new NodeTask(node.Address, new AttemptId(job.Id, number), assignment, null) { OrderedAt = LocalTime });
        var attempt = new Attempt(node.Address, channel) { Price = price, Salt = salt, StartedAt = Now, ProgressAt = Now };
        Save(job with { Status = JobStatus.Running, Attempts = [.. job.Attempts, attempt], CheckAt = Now + FirstCheckSeconds }, $"matched to {node.Address}");
        return true;
    }

    /// <summary>Undoes an assignment that its node never fetched. No promise with the mirror has left the broker, so the attempt can be used again.</summary>
    public void Retract(Job job)
    {
        var (attempt, id) = (job.Current(), job.CurrentId());
        var work = job.Locks().ClientWork(id.Number).Id;
        Ledgers.UpdatePayer(writer, attempt.Channel, ledger => ledger.Retract(work));
        Ledgers.UpdatePayee(writer, job.Terms.Channel, ledger => ledger.UndoCommitment(work));
        writer.Finish(attempt.Node, id, node => Blamed(node, job, Blame.Node));
        Queue(job with { Attempts = [.. job.Attempts.SkipLast(1)] }, $"taken back from {attempt.Node}, which did not fetch it");
    }

    /// <summary>Keeps a streamed step on both hops, so that the node is paid for it even if it never returns.</summary>
    public Job Step(Job job, int number, Opening step)
    {
        var locks = job.LocksOf(number);
        var (work, mirrored) = (locks.NodeWork(number), locks.ForNode(step));
        if (!job.IsAt(number, JobStatus.Running) || step.Units <= job.Attempts[number].Units || !work.IsOpenedBy(mirrored) || Now > work.Expiry)
        {
            return job;
        }

        Ledgers.UpdatePayer(writer, job.Attempts[number].Channel, ledger => ledger.Learn(work.Id, mirrored));
        if (UnresolvedLock(job, work.Id) is not null)
        {
            Ledgers.UpdatePayee(writer, job.Terms.Channel, ledger => ledger.Learn(work.Id, step));
        }

        return Save(job.WithCurrent(attempt => attempt with { Units = step.Units, ProgressAt = Now }), null);
    }

    /// <summary>The client sees nothing of this, so the version stays.</summary>
    public void ExpectResult(Job job, BlobRef result) => writer.Put(
        Job.Table, job.WithCurrent(attempt => attempt with { Result = result, ProgressAt = Now }) with { Blobs = [.. job.Blobs, .. writer.Hold([result])] });

    /// <summary>A receipt is no success for the node's record, since the node can still withhold the secret.</summary>
    public void Finish(Job job, SignedReceipt receipt)
    {
        writer.Finish(job.Current().Node, job.CurrentId());
        Save(job.WithCurrent(attempt => attempt with { Receipt = receipt }) with { Status = JobStatus.Ready }, "finished");
    }

    /// <summary>Mirrors the client's delivery lock, which the caller has found in its channel and checked against its credit.</summary>
    /// <param name="job">It is ready.</param>
    /// <param name="delivery">The client's lock.</param>
    /// <param name="asked">The same at the node's price.</param>
    /// <returns>False if the node's channel cannot take it.</returns>
    public bool Collect(Job job, PaymentLock delivery, PaymentLock asked)
    {
        var (node, id) = (job.Current().Node, job.CurrentId());
        if (Mirror(job, writer.Node(node), job.LocksOf(id.Number).NodeDelivery(asked)) is not { } channel)
        {
            return false;
        }

        Ledgers.UpdatePayee(writer, job.Terms.Channel, ledger => ledger.CommitToJob(delivery.Id, job.Id, asked.Cap, job.Margin()));
        writer.Order(new NodeTask(node, id, null, new DeliveryOrder(id, delivery.Expiry)) { OrderedAt = LocalTime });
        job = job.WithCurrent(attempt => attempt with { Delivery = delivery, DeliveryChannel = channel, ProgressAt = Now });
        Save(job with { Status = JobStatus.Delivering, CheckAt = Now + FirstCheckSeconds }, "delivery locked");
        return true;
    }

    /// <summary>Undoes a delivery order that its node never fetched, and gives the client its lock back. The caller saves the job.</summary>
    public Job RetractDelivery(Job job)
    {
        if (job.Current() is not { Delivery: { } delivery, DeliveryChannel: { } channel })
        {
            return job;
        }

        Ledgers.UpdatePayer(writer, channel, ledger => ledger.Retract(delivery.Id));
        Ledgers.UpdatePayee(writer, job.Terms.Channel, ledger => ledger.Resolve(delivery.Id, null));
        return job.WithCurrent(attempt => attempt with { Delivery = null });
    }

    /// <summary>A delivery secret has one value, so it goes to the client without waiting for the node's acknowledgement.</summary>
    public void OnFolded(RemovedLock folded)
    {
        if (folded.Opening is not null && JobOf(folded) is { } job && DeliveredAttempt(job, folded) is not null)
        {
            OnDead(folded);
        }
    }

    /// <summary>The node can claim no more than this opening, so the client owes exactly that.</summary>
    public void OnDead(RemovedLock dead)
    {
        if (JobOf(dead) is not { } job)
        {
            return;
        }

        var original = UnresolvedLock(job, dead.Lock.Id);
        if (original is not null)
        {
            Ledgers.UpdatePayee(writer, job.Terms.Channel, ledger => ledger.Resolve(original.Id, original.FromMirror(dead.Lock, dead.Opening)));
        }

        if (DeliveredAttempt(job, dead) is { } number)
        {
            EndDelivery(job, number, revealed: dead.Opening is not null);
        }
        else if (job.Status == JobStatus.Running && dead.Opening is null && dead.Lock.Id == job.Locks().NodeWork(job.Attempts.Count - 1).Id)
        {
            FailAttempt(job, Failures.Declined, Blame.Node);
        }
        else if (original is not null)
        {
            Save(job, null);
        }
    }

    /// <summary>Ends the latest attempt without a result, and starts the next if the client signed one. The node's locks live on until they die.</summary>
    public void FailAttempt(Job job, Problem failure, Blame blame)
    {
        writer.Finish(job.Current().Node, job.CurrentId(), node => Blamed(node, job, blame));
        var status = job.Status == JobStatus.Delivering ? JobStatus.Ready : job.Status;
        job = Save(job.WithCurrent(attempt => attempt with { Failure = failure }) with { Status = status }, $"attempt {job.Attempts.Count} failed");
        if (job.CanRetry(Now))
        {
            Queue(job);
        }
        else
        {
            GiveUpRunning(job, Failures.OutOfAttempts(failure, job.Attempts.Count));
        }
    }

    /// <summary>Stops a job wherever it is, except in delivery, which only its lock can end.</summary>
    public void Fail(Job job, Problem failure)
    {
        if (job.HasEnded() || job.Status == JobStatus.Delivering)
        {
            return;
        }

        Stop(job);
        End(job with { Status = JobStatus.Failed, Failure = failure }, failure.Error == KostoError.Cancelled ? "cancelled" : "failed");
    }

    /// <summary>
    /// Fails the job, unless an earlier attempt left a result. That is paid for, and its node may come back with the
    /// secret.
    /// </summary>
    public void GiveUpRunning(Job job, Problem failure)
    {
        var results = job.Attempts.Index().Where(each => each.Item.Receipt is not null && (each.Item.Failure == Failures.NodeLost || each.Item.Failure == Failures.Withheld));
        if (job.Status == JobStatus.Delivering || results.Select(each => (int?)each.Index).LastOrDefault() is not { } number)
        {
            Fail(job, failure);
            return;
        }

        Stop(job);
        FreeUnusedLocks(job);
        var status = job.Attempts[number].Delivery is null ? JobStatus.Ready : JobStatus.Delivering;
        job = job.WithAttempt(number, attempt => attempt with { Failure = null });
        Save(job with { Status = status, ReturnedTo = number, CheckAt = null }, $"the result of attempt {number + 1} is offered again");
    }

    /// <summary>Acts on a job whose <see cref="Job.EndsAt"/> has come by the broker's clock.</summary>
    public void OnDue(Job job, ChainTime time)
    {
        if (job.HasEnded())
        {
            if (time.Confirmed > job.ForgetAt)
            {
                writer.Delete(Job.Table, $"{job.Id}");
                Announce(job);
            }
        }
        else if (job.Status != JobStatus.Ready)
        {
            if (job.Status == JobStatus.Running)
            {
                Complain(job);
            }

            GiveUpRunning(job, Failures.Deadline(job.Status));
        }
        else if (time.Head >= job.Terms.KeepUntil)
        {
            // A result is paid for, so only the chain's time may delete it.
            Fail(job, Failures.Uncollected);
        }
    }

    /// <summary>Counts the running attempt against its node for this client, and leaves it running.</summary>
    public void Complain(Job job)
    {
        if (writer.Node(job.Current().Node) is { } node)
        {
            writer.Put(NodeTables.Nodes, Blamed(node, job, Blame.NodeOrClient));
        }
    }

    /// <summary>Gives back the work locks of the attempts that were never made. None may be made after this.</summary>
    public void FreeUnusedLocks(Job job)
    {
        var unused = job.Locks().AllClientWork().Skip(job.Attempts.Count);
        Ledgers.UpdatePayee(writer, job.Terms.Channel, ledger => unused.Aggregate(ledger, (held, work) => held.Resolve(work.Id, null)));
    }

    /// <returns>The attempt whose delivery lock this is, if it is one.</returns>
    private static int? DeliveredAttempt(Job job, RemovedLock ended) =>
        job.Attempts.Index().Where(each => each.Item.Delivery?.Id == ended.Lock.Id).Select(each => (int?)each.Index).FirstOrDefault();

    /// <summary>
    /// The client's lock, while the job still relies on it. A client that has folded a lock can sign another under its id. An
    /// opening that was kept for that one would not open it, and the broker would pay gas to claim it again and again.
    /// </summary>
    private PaymentLock? UnresolvedLock(Job job, Hash id) =>
        Ledgers.Payee(writer, job.Terms.Channel).Find(id) is { Resolved: false } held && held.Job == job.Id ? held.Lock : null;

    private NodeRecord Blamed(NodeRecord node, Job job, Blame blame) => node with
    {
        Standing = blame == Blame.Node ? node.Standing.AfterFault(LocalTime) : node.Standing.AfterComplaint(job.Terms.Channel, LocalTime),
    };

    private NodeRecord Credited(NodeRecord node, Job job, int number)
    {
        var attempt = job.Attempts[number];
        var price = (attempt.Price ?? job.Terms.Pricing.Total).Scale(Math.Min(attempt.Units.Count, job.Terms.Budget.Count), job.Terms.Budget.Count);

        // The other half of the fee has gone to the client's credit.
        var fee = (price - job.Terms.Pricing.LessFee(price)).Scale(1, 2);
        return node with { Standing = node.Standing.AfterDelivery(job.Terms.Channel), Fees = node.Fees + fee, DeliveredAt = LocalTime };
    }

    /// <returns>The channel that the node is paid through, or null if that cannot take the lock.</returns>
    private ChannelId? Mirror(Job job, NodeRecord? node, PaymentLock mirror)
    {
        if (node?.Address == party.Address)
        {
            return job.Terms.Channel;
        }

        if (writer.ActiveChannelOf(node) is not var (facts, ledger))
        {
            return null;
        }

        // A broker that has changed its currency must not pay in the new one for a lock in the old.
        var isSameCurrency = facts.Token == ChainView.Facts(writer, job.Terms.Channel)?.Token;
        if (!isSameCurrency || !ChainView.Time(writer, party.Clock).Outlasts(facts, job.Margin().ClaimableAfter(mirror.Expiry)) || !ledger.CanAdd([mirror], facts.Deposit))
        {
            return null;
        }

        writer.Put(Ledgers.Outgoing, ledger.Add([new OwedLock(mirror, job.Id)], facts.Deposit));
        return facts.Id;
    }

    private void EndDelivery(Job job, int number, bool revealed)
    {
        var (node, id) = (job.Attempts[number].Node, new AttemptId(job.Id, number));
        var wasAwaited = job.IsAt(number, JobStatus.Delivering);
        job = job.WithAttempt(number, attempt => attempt with { Delivery = null });
        if (revealed && (wasAwaited || job.Status is JobStatus.Queued or JobStatus.Running or JobStatus.Ready))
        {
            // A secret that comes late makes the retry needless.
            Stop(job);
            writer.Finish(node, id, record => Credited(record, job, number));
            End(job with { Status = JobStatus.Delivered }, "delivered");
        }
        else if (!wasAwaited)
        {
            Save(job, null);
        }
        else if (job.CanRetry(Now))
        {
            FailAttempt(job, Failures.Withheld, Blame.Node);
        }
        else
        {
            // The node may only have been away, and the work is paid for, so the client can try again.
            writer.Finish(node, id, record => Blamed(record, job, Blame.Node));
            Save(job with { Status = JobStatus.Ready }, "delivery lapsed");
        }
    }

    private void Stop(Job job)
    {
        if (job.Status == JobStatus.Running)
        {
            writer.Finish(job.Current().Node, job.CurrentId());
        }

        writer.Dequeue(job);
    }

    private void End(Job job, string what)
    {
        FreeUnusedLocks(job);
        writer.Release(job.Blobs, job.Terms.Program, LocalTime);
        Save(job with { Blobs = [], CheckAt = null }, what);
    }

    private Job? JobOf(RemovedLock ended) => ended.Job is { } id ? writer.Find(Job.Table, $"{id}") : null;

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
