using Kosto.Broker.Checkpoints;
using Kosto.Broker.Dispatch;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Payments.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Broker.Jobs;

/// <summary>
/// Stores a job's changes within one transaction, and keeps the queue, the node's tasks, the blobs and the waiting
/// client in step with them. It decides nothing.
/// </summary>
internal sealed class JobWriter(IWriter writer, Party party)
{
    private const int MaxEvents = 64;

    /// <summary>Stores a new version of the job, and wakes its client.</summary>
    /// <param name="job">The changed job.</param>
    /// <param name="what">A line for its timeline, if the change deserves one.</param>
    /// <returns>The job as it is now stored.</returns>
    public Job Save(Job job, string? what = null)
    {
        var saved = job with { Version = job.Version + 1 };
        if (what is not null)
        {
            var latest = new JobEvent(party.Clock.GetUtcNow(), what);
            saved = saved with { Timeline = [.. job.Timeline.TakeLast(MaxEvents - 1), latest] };
        }

        writer.Put(Job.Table, saved);
        WakeClient(saved);
        return saved;
    }

    /// <summary>Stores a change that the client cannot see, so the version stays.</summary>
    public void SaveUnannounced(Job job) => writer.Put(Job.Table, job);

    public void Queue(Job job, string? what)
    {
        var token = ChainView.Facts(writer, job.Terms.Channel)?.Token ?? default;
        var now = ChainView.Time(writer, party.Clock).Now;
        var arrival = JobQueueTable.Add(writer, job, Needs.Of(job.Terms, token), now);
        Save(job with { Status = JobStatus.Queued, Arrival = arrival, CheckAt = null, WasAskedForKeys = false }, what);
    }

    /// <summary>
    /// Takes the job out of the queue, and off the node that runs it. The caller saves its new status.
    /// </summary>
    public void Stop(Job job)
    {
        if (job.Status == JobStatus.Running)
        {
            NodeTasks.Complete(writer, job.Current().Node, job.CurrentId());
        }

        JobQueueTable.Remove(writer, job);
    }

    /// <summary>Stores a job that was delivered or has failed, and frees its unused locks and its blobs.</summary>
    /// <remarks>
    /// A checkpoint that its client may have is kept, with all that it rests on, until the record goes.
    /// </remarks>
    public void End(Job job, string what)
    {
        new LockMirrors(writer, party).GiveBackUnusedWorkLocks(job);
        var now = ChainView.Time(writer, party.Clock).Now;
        var ended = job.MayHandOverCheckpoint(now) ? job : WithoutBlobs(job);
        Save(ended with { CheckAt = null }, what);
    }

    public void Delete(Job job)
    {
        WithoutBlobs(job);
        writer.Delete(JobCheckpoints.Table, job.Id);
        writer.Delete(Job.Table, job.Id);
        WakeClient(job);
    }

    private Job WithoutBlobs(Job job)
    {
        BlobRefCounts.Remove(writer, job.Blobs, job.Terms.Program, party.Clock.LocalNow());
        return new CheckpointKeeper(writer, party).Drop(job with { Blobs = [] });
    }

    private void WakeClient(Job job)
    {
        writer.Notify(Topics.Of(job.Id));
        if (job.HasOutcome())
        {
            writer.Notify(Topics.OutcomeOf(job.Id));
        }
    }
}
