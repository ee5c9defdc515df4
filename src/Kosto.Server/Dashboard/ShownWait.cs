using Kosto.Broker.Dispatch;
using Kosto.Core.Text;
using Kosto.Storage;

namespace Kosto.Server.Dashboard;

/// <summary>A job in a broker's queue, or in that of a node which clients pay directly.</summary>
internal sealed record ShownWait(JobId Job, long Since, int Attempt, string Reason)
{
    public const int Max = 5;

    /// <param name="reader">The role's store.</param>
    /// <param name="why">Asked once for each class of request.</param>
    public static Shown<ShownWait> Read(IReader reader, Func<Waiting, string> why)
    {
        var waiting = reader.Scan(JobQueueTable.Table, limit: Max);
        var reasons = waiting.DistinctBy(each => (each.Needs, each.Routing)).ToDictionary(
            each => (each.Needs, each.Routing), each => Printable.Line(why(each)));
        var shown = waiting.Select(each => reader.Find(Kosto.Broker.Jobs.Job.Table, $"{each.Job}") is { } job
            ? new ShownWait(
                job.Id,
                BrokerWork.ChangedAt(job).ToUnixTimeSeconds(),
                job.Attempts.Count,
                reasons[(each.Needs, each.Routing)])
            : null);
        return new(JobQueueTable.Count(reader), [.. shown.OfType<ShownWait>()]);
    }
}
