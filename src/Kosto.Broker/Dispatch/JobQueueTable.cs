using Kosto.Broker.Jobs;
using Kosto.Protocol.Clocks;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Broker.Dispatch;

/// <summary>A job's entry in the queue.</summary>
/// <param name="Job">The job.</param>
/// <param name="Serial">Rises with every entry, so that a replica reads only what it has not seen.</param>
/// <param name="Arrival">The job's first serial, which is its age, and all that the matcher holds of it.</param>
/// <param name="Needs">What it asks of a node.</param>
/// <param name="Managers">The enclaves that can open its keys. Earlier releases stored none for a direct job.</param>
internal sealed record Waiting(JobId Job, long Serial, long Arrival, Needs Needs, IReadOnlyList<Hash> Managers)
{
    public Routing Routing { get; init; } = Routing.Empty;

    /// <summary>Half way to the job's deadline, from when a node that has failed is better than none.</summary>
    public long PatientUntil { get; init; }
}

/// <summary>The stored queue, of which each replica's dispatcher keeps a copy in memory.</summary>
internal static class JobQueueTable
{
    public static readonly Table<long, Waiting> Table = new(
        "waiting", waiting => waiting.Arrival, Rank: waiting => waiting.Serial);

    private static readonly Table<Totals> TotalsTable = new("waiting-totals", _ => "");

    public static int Count(IReader reader) => TotalsOf(reader).Count;

    public static Waiting? EntryOf(IReader reader, Job job) => reader.Find(Table, job.Arrival);

    /// <summary>The job of that place in the order of arrival, if it is in the queue.</summary>
    public static Job? JobAt(IReader reader, long arrival) =>
        reader.Find(Table, arrival) is { } waiting ? reader.Find(Job.Table, waiting.Job) : null;

    /// <returns>The job's place in the order of arrival. A job that was queued before keeps its old one.</returns>
    public static long Add(IWriter writer, Job job, Needs needs, EstimatedTime now)
    {
        var totals = TotalsOf(writer);
        var serial = totals.Serial + 1;
        var arrival = job.Arrival == 0 ? serial : job.Arrival;
        var waiting = new Waiting(job.Id, serial, arrival, needs, job.KeyHolders())
        {
            Routing = Routing.Of(job),
            PatientUntil = now + ((job.Terms.Deadline - now) / 2),
        };
        writer.Put(Table, waiting);
        writer.Put(TotalsTable, new Totals(serial, totals.Count + 1));
        writer.Notify(Topics.Market);
        return arrival;
    }

    /// <summary>Removes the job's entry, if it has one.</summary>
    public static void Remove(IWriter writer, Job job)
    {
        if (EntryOf(writer, job) is not null)
        {
            var totals = TotalsOf(writer);
            writer.Delete(Table, job.Arrival);
            writer.Put(TotalsTable, totals with { Count = totals.Count - 1 });
        }
    }

    private static Totals TotalsOf(IReader reader) => reader.Find(TotalsTable, "") ?? new Totals(Serial: 0, Count: 0);

    /// <summary>The last serial that was used, and the queue's length, which would be slow to count.</summary>
    private sealed record Totals(long Serial, int Count);
}
