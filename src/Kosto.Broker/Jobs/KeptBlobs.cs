using Kosto.Core.Jobs;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Broker.Jobs;

/// <summary>
/// Keeps the program and the shared inputs of a delivered job, so that its client's next run need not upload them. It
/// is no free storage: a job must have paid a unit for each byte, the client gets them back only with a job's
/// checkpoint, and the time and the sizes are bounded. Past a size, the least recently used go first.
/// </summary>
internal static class KeptBlobs
{
    /// <summary>From the last delivery of a job that named the blob.</summary>
    public const long KeepSeconds = 24 * 60 * 60;

    public const long DefaultMaxBytes = 32L << 30;
    public const long MaxBytesPerClient = 8L << 30;
    public const int MaxBlobsPerClient = 128;

    /// <summary>A batch renews its blobs this often, and not at every job.</summary>
    private const long RenewalSeconds = 60;

    private const int ClientsPerTrim = 256;
    private const string TotalKey = "all";

    private static readonly Table<Address, ClientBlobs> Clients = new(
        "kept-blobs", row => row.Client, Rank: row => row.Blobs[0].Until.UnixSeconds);

    private static readonly Table<Total> Totals = new("kept-bytes", _ => TotalKey);

    /// <summary>Call it while the job still holds its blobs.</summary>
    public static void Keep(IWriter writer, Job job, Units paid, LocalTime now)
    {
        // A client of release 0.1.0 encrypts its program anew for each run.
        List<BlobRef> blobs = [.. (job.Terms.SharedInputs ?? []).Prepend(job.Terms.Program).Distinct()];
        if (!job.PaysNodePrice || paid.Count < blobs.Sum(blob => blob.Bytes))
        {
            return;
        }

        var before = writer.Find(Clients, job.Client)?.Blobs ?? [];
        var until = now + KeepSeconds;
        var fresh = before.Where(kept => until - kept.Until < RenewalSeconds).Select(kept => kept.Blob);
        var renewed = blobs.Except(fresh).Where(blob => blob.Bytes <= MaxBytesPerClient).ToList();
        if (renewed.Count == 0)
        {
            return;
        }

        var after = before.Where(kept => !renewed.Contains(kept.Blob)).ToList();
        after.AddRange(renewed.Select(blob => new KeptBlob(blob, until)));
        while (after.Count > MaxBlobsPerClient || after.Sum(kept => kept.Blob.Bytes) > MaxBytesPerClient)
        {
            after.RemoveAt(0);
        }

        Replace(writer, job.Client, before, after, now);
    }

    /// <summary>Lets go of the expired blobs, and of the oldest beyond <paramref name="maxBytes"/>.</summary>
    public static void Trim(IWriter writer, long maxBytes, LocalTime now)
    {
        foreach (var row in writer.Scan(Clients, to: now.UnixSeconds, limit: ClientsPerTrim))
        {
            Replace(writer, row.Client, row.Blobs, [.. row.Blobs.Where(kept => kept.Until - now > 0)], now);
        }

        while (TotalBytes(writer) > maxBytes && writer.Scan(Clients, limit: 1) is [var oldest])
        {
            Replace(writer, oldest.Client, oldest.Blobs, [.. oldest.Blobs.Skip(1)], now);
        }
    }

    private static long TotalBytes(IReader reader) => reader.Find(Totals, TotalKey)?.Bytes ?? 0;

    private static void Replace(
        IWriter writer, Address client, IReadOnlyList<KeptBlob> before, List<KeptBlob> after, LocalTime now)
    {
        var added = after.Select(kept => kept.Blob).Except(before.Select(kept => kept.Blob)).ToList();
        var removed = before.Select(kept => kept.Blob).Except(after.Select(kept => kept.Blob)).ToList();
        BlobRefCounts.Add(writer, added);
        BlobRefCounts.Remove(writer, removed, program: null, now);

        var growth = added.Sum(blob => blob.Bytes) - removed.Sum(blob => blob.Bytes);
        if (growth != 0)
        {
            writer.Put(Totals, new Total(TotalBytes(writer) + growth));
        }

        if (after.Count == 0)
        {
            writer.Delete(Clients, client);
        }
        else
        {
            writer.Put(Clients, new ClientBlobs(client, after));
        }
    }

    private sealed record KeptBlob(BlobRef Blob, LocalTime Until);

    /// <summary>One client's blobs. There is at least one, and the oldest comes first.</summary>
    private sealed record ClientBlobs(Address Client, IReadOnlyList<KeptBlob> Blobs);

    private sealed record Total(long Bytes);
}
