using Kosto.BrokerApi.Messages;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Client.Jobs;

/// <summary>What a job in flight keeps in its channel, until a time in Unix seconds.</summary>
/// <param name="Job">The job.</param>
/// <param name="Channel">Its channel.</param>
/// <param name="Amount">The deposit that stays free for its delivery lock.</param>
/// <param name="Until">When its result is no longer kept.</param>
internal sealed record Reserve(JobId Job, ChannelId Channel, Amount Amount, long Until)
{
    /// <summary>How many of its locks are for a retry that the request did not ask for.</summary>
    public int SpareLocks { get; init; }
}

/// <summary>
/// A job to look at again from a time in Unix seconds: one that may never have reached its broker, or one whose result
/// can be deleted.
/// </summary>
internal sealed record ScheduledCleanup(JobId Job, long Due);

/// <summary>A node on which a job has failed, remembered until a time in Unix seconds.</summary>
internal sealed record AvoidedNode(Address Node, long Until);

/// <summary>The tables that only a client has.</summary>
internal static class ClientTables
{
    private const long AvoidNodeSeconds = 24 * 60 * 60;

    public static readonly Table<JobId, ClientJob> Jobs =
        new("jobs", job => job.Id, Rank: job => job.CreatedAt.UtcTicks);

    public static readonly Table<JobId, Reserve> Reserves =
        new("reserves", reserve => reserve.Job, reserve => $"{reserve.Channel}", reserve => reserve.Until);

    public static readonly Table<JobId, ScheduledCleanup> Cleanups =
        new("chores", row => row.Job, Rank: row => row.Due);

    private static readonly Table<Address, AvoidedNode> AvoidedNodes =
        new("let-downs-v1", row => row.Node, Rank: row => row.Until);

    public static ClientJob Job(IReader reader, JobId id) => reader.Find(Jobs, id) ?? throw new KostoException(
        KostoError.NotFound,
        $"This home folder has no job {id.Short}.",
        "`kosto job list` shows its jobs. Only the client that made a job has its keys.");

    /// <summary>Changes a job, and keeps the other tables in step with it.</summary>
    public static ClientJob UpdateJob(IWriter writer, JobId id, Func<ClientJob, ClientJob> change)
    {
        var before = Job(writer, id);
        var job = change(before);
        if (ReferenceEquals(job, before))
        {
            return job;
        }

        writer.Put(Jobs, job);
        var needsNoDeliveryLock = job.Status == JobStatus.Failed || job.IsCancelled() || job.Deliveries.Count > 0;
        if (needsNoDeliveryLock)
        {
            writer.Delete(Reserves, id);
        }

        foreach (var failed in job.Attempts.Where(attempt => attempt.Failure is not null))
        {
            writer.Put(AvoidedNodes, new AvoidedNode(failed.Node, job.Terms.Deadline + AvoidNodeSeconds));
        }

        // From now on the broker frees the job's locks at its deadline, so the client need not.
        var hasReachedBroker = before.Status is null && job.Status is not null;
        if (hasReachedBroker)
        {
            writer.Delete(Cleanups, id);
        }

        return job;
    }

    public static IReadOnlyList<Address> AvoidedNodesAt(IReader reader, BrokerTime now) =>
        [.. reader.Scan(AvoidedNodes, from: now.UnixSeconds).Select(row => row.Node)];

    public static IReadOnlyList<Reserve> ReservesIn(IReader reader, ChannelId channel, LocalTime now) =>
        reader.Scan(Reserves, $"{channel}", from: now.UnixSeconds);
}
