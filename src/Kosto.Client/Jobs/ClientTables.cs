using Kosto.BrokerApi.Messages;
using Kosto.Storage;

namespace Kosto.Client.Jobs;

/// <summary>Deposit that is kept free for a job's delivery lock, until a time in Unix seconds.</summary>
internal sealed record Reserve(JobId Job, ChannelId Channel, Amount Amount, long Until);

/// <summary>A job to look at again from a time in Unix seconds: one that may never have reached its broker, or whose result can go.</summary>
internal sealed record ScheduledCleanup(JobId Job, long Due);

/// <summary>A node on which a job has failed, remembered until a time in Unix seconds.</summary>
internal sealed record AvoidedNode(Address Node, long Until);

internal static class ClientTables
{
    private const long LetDownSeconds = 24 * 60 * 60;

    private static readonly Table<AvoidedNode> LetDowns = new("let-downs-v1", row => $"{row.Node}", Rank: row => row.Until);

    public static readonly Table<ClientJob> Jobs = new("jobs", job => $"{job.Id}", Rank: job => job.CreatedAt.UtcTicks);
    public static readonly Table<Reserve> Reserves = new("reserves", reserve => $"{reserve.Job}", reserve => $"{reserve.Channel}", reserve => reserve.Until);
    public static readonly Table<ScheduledCleanup> Chores = new("chores", chore => $"{chore.Job}", Rank: chore => chore.Due);

    public static ClientJob Job(this IReader reader, JobId id) => reader.Find(Jobs, $"{id}")
        ?? throw new KostoException(KostoError.NotFound, $"This home folder has no job {id.Short}.", "`kosto job list` shows its jobs. Only the client that made a job has its keys.");

    public static ClientJob Update(this IWriter writer, JobId id, Func<ClientJob, ClientJob> change)
    {
        var before = writer.Job(id);
        var job = change(before);
        if (!ReferenceEquals(job, before))
        {
            writer.Put(Jobs, job);
            if (job.Status == JobStatus.Failed || job.Deliveries.Count > 0)
            {
                writer.Delete(Reserves, $"{id}");
            }

            foreach (var failed in job.Attempts.Where(attempt => attempt.Failure is not null))
            {
                writer.Put(LetDowns, new AvoidedNode(failed.Node, job.Terms.Deadline + LetDownSeconds));
            }

            if (before.Status is null && job.Status is not null)
            {
                writer.Delete(Chores, $"{id}");
            }
        }

        return job;
    }

    public static IReadOnlyList<Address> LetDownsAt(this IReader reader, long now) => [.. reader.Scan(LetDowns, from: now).Select(row => row.Node)];

    public static Amount Reserved(this IReader reader, ChannelId channel, long now) =>
        Amount.Sum(reader.Scan(Reserves, $"{channel}", from: now).Select(reserve => reserve.Amount));
}
