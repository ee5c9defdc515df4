using Kosto.Broker.Dispatch;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Broker.Jobs;

/// <summary>Takes a job away from a node that does not do its part in time, within one transaction.</summary>
internal sealed class AttemptWatch(IWriter writer, BrokerService broker)
{
    /// <summary>The slowest line that is waited for, both ways.</summary>
    private const long BytesPerSecond = 256 << 10;

    /// <summary>The sandbox takes a module that compiles in 32 microseconds a byte, and in at most 1,000 s. Twice that is waited for.</summary>
    private const long CompiledBytesPerSecond = 16 << 10;

    private const long LongestCompileSeconds = 2000;

    /// <summary>Hundreds of times slower than a usual program, and slower than one that misses the cache at every load.</summary>
    private const long UnitsPerSecond = 20_000_000;

    /// <summary>How fast a runner must encrypt and store a result, which may be as large as the job's storage.</summary>
    private const long StoredBytesPerSecond = 32 << 20;

    /// <summary>A finished job whose client is away is run again once its node has been lost for this many times the usual silence.</summary>
    private const int SilencesBeforeRerun = 10;

    private readonly BrokerOptions _options = broker.Options;
    private readonly JobStateMachine _life = new(writer, broker.Party);

    private long Now => ChainView.Time(writer, broker.Party.Clock).Now;

    /// <summary>How much longer than <see cref="BrokerOptions.StepSeconds"/> the attempt's next sign of life may take.</summary>
    public static long ExtraSeconds(Terms terms, Attempt attempt)
    {
        if (attempt.Result is { } result)
        {
            return result.Bytes / BytesPerSecond;
        }

        // Both kinds of ladder have steps of a hundredth: of the budget, or of the units so far.
        var stepUnits = (terms.Pricing.Kind == PricingKind.Reward ? terms.Budget.Count : attempt.Units.Count) / 100;
        var working = stepUnits / UnitsPerSecond;
        if (attempt.Units.Count > 0)
        {
            return working + (terms.StorageBytes / StoredBytesPerSecond);
        }

        var fetching = (terms.Program.Bytes + terms.Input.Bytes) / BytesPerSecond;
        return fetching + Math.Min(LongestCompileSeconds, terms.Program.Bytes / CompiledBytesPerSecond) + working;
    }

    /// <summary>Acts on a job whose <see cref="Job.CheckAt"/> has come.</summary>
    public void Check(Job job)
    {
        if (job.Status != JobStatus.Running && !job.CanRetry(Now))
        {
            // A result can wait for days, and must not keep the deposit for retries that can no longer start.
            _life.FreeUnusedLocks(job);
            CheckAgain(job, null);
        }
        else if (_options.Direct)
        {
            // A node that is paid directly has no other to turn to.
            CheckAgain(job, job.Terms.Deadline);
        }
        else if (job.Status == JobStatus.Running && IsUnfetched(job))
        {
            CheckUnfetched(job);
        }
        else if (broker.Board.LostBefore == 0)
        {
            // The nodes have not yet had the time to reach a broker that has just started.
            CheckAgain(job, Now + _options.FetchSeconds);
        }
        else if (job.Status == JobStatus.Running)
        {
            CheckRunning(job);
        }
        else
        {
            CheckFinished(job);
        }
    }

    public void OnNodeLost(Job job)
    {
        if (IsUnfetched(job))
        {
            _life.Retract(job);
        }
        else
        {
            _life.FailAttempt(job, Failures.NodeLost, Blame.Node);
        }
    }

    /// <summary>Whether the node that holds the job's delivery secret is in no state to sell it, and another could run the job again.</summary>
    public bool ShouldRunElsewhere(Job job)
    {
        var node = writer.Node(job.Current().Node);
        var cannotDeliver = node is null || node.SeenAt < broker.Board.LostBefore || writer.ActiveChannelOf(node) is null;
        return !_options.Direct && cannotDeliver && CanRunElsewhere(job);
    }

    private bool CanRunElsewhere(Job job)
    {
        var others = broker.Board.Read(writer).Where(candidate => candidate.Node.Address != job.Current().Node).ToList();
        return job.CanRetry(Now) && broker.Board.WhyNone(others, Needs.Of(job.Terms, _options.Token), Routing.Of(job)) is null;
    }

    private void CheckUnfetched(Job job)
    {
        var fetchBy = job.Current().ProgressAt + _options.FetchSeconds;
        if (Now >= fetchBy)
        {
            _life.Retract(job);
        }
        else
        {
            CheckAgain(job, fetchBy);
        }
    }

    private void CheckRunning(Job job)
    {
        var attempt = job.Current();
        var stepBy = attempt.ProgressAt + _options.StepSeconds + ExtraSeconds(job.Terms, attempt);
        if (Now < stepBy && !IsCrawling(job))
        {
            CheckAgain(job, Math.Min(stepBy, Now + _options.StepSeconds));
            return;
        }

        // A last attempt that may be waiting behind another broker's job has nothing to gain from being ended.
        var mayAwaitSlot = attempt.Units.Count == 0 && !job.CanRetry(Now) && writer.Node(attempt.Node)?.BusySlots > 0;
        if (mayAwaitSlot)
        {
            _life.Complain(job);
            CheckAgain(job, Now + _options.StepSeconds);
        }
        else
        {
            _life.FailAttempt(job, Failures.Stalled, Blame.NodeOrClient);
        }
    }

    /// <summary>Whether its node shows each step just in time and gets nowhere. A slow program looks the same, so this ends no job's last chance.</summary>
    private bool IsCrawling(Job job)
    {
        var attempt = job.Current();
        var starting = ExtraSeconds(job.Terms, attempt with { Units = default, Result = null });
        var allowed = _options.StepSeconds + starting + (attempt.Units.Count / UnitsPerSecond) + ExtraSeconds(job.Terms, attempt);
        return attempt.Result is null && Now >= attempt.StartedAt + allowed && CanRunElsewhere(job);
    }

    /// <summary>A retry cannot start after the deadline, so it does not wait for a delivery lock to lapse or for the client to return.</summary>
    private void CheckFinished(Job job)
    {
        var attempt = job.Current();
        var isDelivering = job.Status == JobStatus.Delivering;
        var silence = broker.Party.Clock.GetUtcNow().ToUnixTimeSeconds() - (writer.Node(attempt.Node)?.SeenAt ?? 0);
        var giveUpAt = isDelivering ? attempt.ProgressAt + _options.NodeLostSeconds : Now - silence + (SilencesBeforeRerun * _options.NodeLostSeconds);
        if (Now < giveUpAt || !CanRunElsewhere(job))
        {
            CheckAgain(job, Math.Min(job.Terms.Deadline, Now < giveUpAt ? giveUpAt : Now + _options.NodeLostSeconds));
        }
        else if (isDelivering)
        {
            _life.FailAttempt(IsUnfetched(job) ? _life.RetractDelivery(job) : job, Failures.Withheld, Blame.Node);
        }
        else
        {
            _life.FailAttempt(job, Failures.NodeLost, Blame.Node);
        }
    }

    /// <summary>
    /// Whether no promise with the lock of the job's latest order has left the broker. A store that came from a backup
    /// could be wrong about that, so only an order of this process's lifetime counts.
    /// </summary>
    private bool IsUnfetched(Job job)
    {
        if (writer.Find(NodeTables.Tasks, $"{job.CurrentId()}") is not { } task || writer.Node(task.Node) is not { } node)
        {
            return false;
        }

        // A mirror that has died with its channel has resolved the client's lock, which must then never be used again.
        var lockId = job.Current().Delivery?.Id ?? job.Locks().ClientWork(task.Attempt.Number).Id;
        var isAlive = writer.ActiveChannelOf(node)?.Ledger.Find(lockId) is not null;
        return isAlive && task.Version > node.FetchedVersion && broker.Board.IsSinceStart(task.OrderedAt);
    }

    /// <summary>The client sees nothing of this, so the version stays.</summary>
    private void CheckAgain(Job job, long? time) => writer.Put(Job.Table, job with { CheckAt = time });
}
