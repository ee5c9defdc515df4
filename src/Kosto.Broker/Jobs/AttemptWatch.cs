using Kosto.Broker.Dispatch;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Payments.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Broker.Jobs;

/// <summary>
/// Takes a job away from a node that does not do its part in time, within one transaction. Without this, a node could
/// take every job, earn nothing, and make each client wait until its deadline.
/// </summary>
internal sealed class AttemptWatch(IWriter writer, BrokerService broker)
{
    /// <summary>
    /// A finished job whose client is away is run again after its node has been lost this many times over.
    /// </summary>
    public const int SilencesBeforeRerun = 10;

    private readonly BrokerOptions _options = broker.Options;
    private readonly NodeRegistry _nodes = broker.NodeRegistry;
    private readonly JobRecovery _recovery = new(writer, broker.Party);

    private EstimatedTime Now => ChainView.Time(writer, broker.Party.Clock).Now;

    /// <summary>Acts on a job whose <see cref="Job.CheckAt"/> has come.</summary>
    public void Check(Job job)
    {
        var isRunning = job.Status == JobStatus.Running;
        if (!isRunning && !job.CanRetry(Now))
        {
            // A result can wait for days, and must not tie up the deposit for retries that can no longer start.
            new LockMirrors(writer, broker.Party).GiveBackUnusedWorkLocks(job);
            CheckAgain(job, time: null);
        }
        else if (_options.Direct)
        {
            // A node that is paid directly has no other to turn to.
            CheckAgain(job, job.Terms.Deadline);
        }
        else if (isRunning && IsUnfetched(job))
        {
            CheckUnfetched(job);
        }
        else if (!_nodes.CanJudgeSilence)
        {
            CheckAgain(job, Now + _options.FetchSeconds);
        }
        else if (isRunning)
        {
            CheckRunning(job);
        }
        else
        {
            CheckFinished(job);
        }
    }

    /// <summary>Acts on a running job whose node is lost. An attempt that the node never saw is not used up.</summary>
    public void OnNodeLost(Job job)
    {
        if (IsUnfetched(job))
        {
            _recovery.RetractAssignment(job);
        }
        else
        {
            _recovery.FailAttempt(job, Failures.NodeLost, Blame.Node);
        }
    }

    /// <summary>Whether the node with the delivery secret cannot sell it now, and another could run the job.</summary>
    public bool ShouldRunElsewhere(Job job)
    {
        if (_options.Direct)
        {
            return false;
        }

        var node = writer.Find(NodeRecord.Table, job.Current().Node);
        var canDeliver = node is not null && !_nodes.IsLost(node) && NodeChannel.FindActive(writer, node) is not null;
        return !canDeliver && CanRunElsewhere(job);
    }

    private void CheckUnfetched(Job job)
    {
        var fetchBy = job.Current().ProgressAt + _options.FetchSeconds;
        if (Now >= fetchBy)
        {
            _recovery.RetractAssignment(job);
        }
        else
        {
            CheckAgain(job, fetchBy);
        }
    }

    private void CheckRunning(Job job)
    {
        var attempt = job.Current();
        var stepBy = attempt.ProgressAt + _options.StepSeconds + StepAllowance.ExtraSeconds(job.Terms, attempt);
        if (Now < stepBy && !IsCrawling(job))
        {
            CheckAgain(job, Math.Min(stepBy, Now + _options.StepSeconds));
            return;
        }

        // A last attempt that may be waiting behind another broker's job has nothing to gain from being ended.
        var isNodeBusyForOthers = writer.Find(NodeRecord.Table, attempt.Node)?.BusySlots > 0;
        var mayAwaitSlot = attempt.Units.Count == 0 && isNodeBusyForOthers;
        if (mayAwaitSlot && !job.CanRetry(Now))
        {
            _recovery.Complain(job);
            CheckAgain(job, Now + _options.StepSeconds);
            return;
        }

        _recovery.FailAttempt(job, Failures.Stalled, Blame.NodeOrClient);
    }

    /// <summary>
    /// Whether the node shows each step just in time and still gets nowhere. A slow program looks the same, so this
    /// holds only for a job that could run elsewhere.
    /// </summary>
    private bool IsCrawling(Job job)
    {
        var attempt = job.Current();
        if (attempt.Result is not null)
        {
            return false;
        }

        var allowedSeconds = _options.StepSeconds + StepAllowance.ExtraSecondsSinceStart(job.Terms, attempt);
        return Now >= attempt.StartedAt + allowedSeconds && CanRunElsewhere(job);
    }

    /// <summary>
    /// Runs a job again if its secret seems out of reach. A retry cannot start after the deadline, so this waits
    /// neither for a delivery lock to expire nor for the client to return.
    /// </summary>
    private void CheckFinished(Job job)
    {
        var rerunAt = RerunTime(job);
        if (Now < rerunAt)
        {
            CheckAgain(job, Math.Min(job.Terms.Deadline, rerunAt));
            return;
        }

        if (!CanRunElsewhere(job))
        {
            CheckAgain(job, Math.Min(job.Terms.Deadline, Now + _options.NodeLostSeconds));
            return;
        }

        if (job.Status != JobStatus.Delivering)
        {
            _recovery.FailAttempt(job, Failures.NodeLost, Blame.Node);
            return;
        }

        if (IsUnfetched(job))
        {
            job = _recovery.RetractDelivery(job);
        }

        _recovery.FailAttempt(job, Failures.Withheld, Blame.Node);
    }

    private long RerunTime(Job job)
    {
        var attempt = job.Current();
        if (job.Status == JobStatus.Delivering)
        {
            return attempt.ProgressAt + _options.NodeLostSeconds;
        }

        // A silence is timed by the local clock, so only its length is carried over to the chain's.
        var seenAt = writer.Find(NodeRecord.Table, attempt.Node)?.SeenAt ?? default;
        var silentSeconds = broker.Party.Clock.LocalNow() - seenAt;
        return Now - silentSeconds + (SilencesBeforeRerun * _options.NodeLostSeconds);
    }

    private bool CanRunElsewhere(Job job)
    {
        if (!job.CanRetry(Now))
        {
            return false;
        }

        var others = _nodes.Read(writer).Where(candidate => candidate.Node.Address != job.Current().Node).ToList();
        return _nodes.WhyNone(others, Needs.Of(job.Terms, _options.Token), Routing.Of(job)) is null;
    }

    /// <summary>
    /// Whether no promise with the mirror of the job's latest order has left the broker. Only then may the order be
    /// retracted, since a node that holds such a promise could claim the mirror.
    /// </summary>
    private bool IsUnfetched(Job job)
    {
        var task = writer.Find(NodeTasks.Table, job.CurrentId());
        if (task is null || writer.Find(NodeRecord.Table, task.Node) is not { } node)
        {
            return false;
        }

        if (task.Version <= node.FetchedVersion)
        {
            return false;
        }

        // A store that came from a backup may have forgotten the fetch, so only an order since the start counts.
        if (!_nodes.IsSinceStart(task.OrderedAt))
        {
            return false;
        }

        // A mirror that is Dead with its channel has left the client's lock Resolved, so it must not be used again.
        var lockId = job.Current().Delivery?.Id ?? job.ClientLocks().ClientWork(task.Attempt.Number).Id;
        return NodeChannel.FindActive(writer, node)?.Ledger.Find(lockId) is not null;
    }

    private void CheckAgain(Job job, long? time) =>
        new JobWriter(writer, broker.Party).SaveUnannounced(job with { CheckAt = time });
}
