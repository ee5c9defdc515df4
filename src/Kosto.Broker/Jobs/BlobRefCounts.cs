using Kosto.Core.Jobs;
using Kosto.Storage;
using Kosto.Storage.BlobStores;
using Microsoft.Extensions.Logging;

namespace Kosto.Broker.Jobs;

/// <summary>Counts the funded jobs that name each blob. Only such a blob is stored, and it is deleted after the last.</summary>
internal static partial class BlobRefCounts
{
    private const string Held = "held";
    private const string Free = "free";

    /// <summary>A batch's next job will name the same program.</summary>
    private const long ProgramLingerSeconds = 10 * 60;

    /// <summary>Other replicas leave a marked blob alone for this long. A second, late deletion could take a copy that was uploaded since.</summary>
    private const long SweepLeaseSeconds = 60;

    /// <summary>Several times what a busy broker frees between two sweeps.</summary>
    private const int SweepBatch = 8192;

    private const int DeletionsAtOnce = 32;

    private static readonly Table<Row> Table = new("blobs", row => $"{row.Blob}", row => row.Holders > 0 && !row.Deleting ? Held : Free, row => row.FreeAt);

    public static IReadOnlyList<BlobRef> Hold(this IWriter writer, IReadOnlyList<BlobRef> blobs)
    {
        foreach (var blob in blobs)
        {
            var row = writer.Find(Table, $"{blob.Hash}") ?? new Row(blob.Hash, 0, false, false, 0);
            writer.Put(Table, row with { Holders = row.Holders + 1 });
        }

        return blobs;
    }

    public static void Release(this IWriter writer, IEnumerable<BlobRef> blobs, BlobRef program, long now)
    {
        foreach (var blob in blobs)
        {
            writer.Change(blob.Hash, row => row with { Holders = row.Holders - 1, FreeAt = row.Deleting ? row.FreeAt : now + (blob == program ? ProgramLingerSeconds : 0) });
        }
    }

    public static bool IsStored(this IReader reader, BlobRef blob) => reader.Find(Table, $"{blob.Hash}") is { Stored: true };

    /// <summary>Stores a held blob and then runs <paramref name="then"/> in the transaction that records it.</summary>
    public static async Task UploadAsync(IStore store, IBlobStore blobs, BlobRef blob, Stream content, Action<IWriter> then, CancellationToken cancellation)
    {
        var known = await store.ReadAsync(reader => reader.Find(Table, $"{blob.Hash}"), cancellation);
        if (known is { Deleting: true })
        {
            throw new KostoException(KostoError.Unavailable, "An earlier copy of the blob is being deleted.", "Try again shortly.");
        }

        // A copy to a slow store ends after its caller was told to repeat the upload, and the repeat must not start it over.
        if (known is { Stored: true } && blob.Bytes > TieredBlobStore.MaxSmallBytes)
        {
            await store.WriteAsync(then, CancellationToken.None);
            return;
        }

        await blobs.PutAsync(blob, content, cancellation);
        await store.WriteAsync(
            writer =>
            {
                // If the job ended during the upload, the row is free or gone, and the next sweep takes the blob.
                var row = writer.Find(Table, $"{blob.Hash}") ?? new Row(blob.Hash, 0, false, false, 0);
                writer.Put(Table, row with { Stored = !row.Deleting });
                then(writer);
            },
            CancellationToken.None);
    }

    /// <summary>The row is marked first, so that no job counts on a blob that is about to go, and a crash leaves no orphan.</summary>
    public static async Task SweepAsync(IStore store, IBlobStore blobs, TimeProvider clock, CancellationToken cancellation)
    {
        var doomed = await store.WriteAsync(writer => Mark(writer, clock.GetUtcNow().ToUnixTimeSeconds()), cancellation);
        var start = clock.GetTimestamp();
        List<Hash> deleted = [];
        foreach (var some in doomed.Chunk(DeletionsAtOnce).TakeWhile(_ => clock.GetElapsedTime(start).TotalSeconds < SweepLeaseSeconds / 2))
        {
            await Task.WhenAll(some.Select(blob => blobs.DeleteAsync(blob, cancellation)));
            deleted.AddRange(some);
        }

        await store.WriteAsync(writer => deleted.ForEach(blob => writer.Unmark(blob)), cancellation);
    }

    /// <summary>A bucket that is down must not stop a broker from starting. Its blobs stay marked, and are swept again after the lease.</summary>
    public static async Task SweepOrLogAsync(IStore store, IBlobStore blobs, TimeProvider clock, ILogger logger, CancellationToken cancellation)
    {
        try
        {
            await SweepAsync(store, blobs, clock, cancellation);
        }
        catch (KostoException error) when (error.Error == KostoError.StoreFailure)
        {
            LogFailed(logger, error.Message);
        }
    }

    [LoggerMessage(LogLevel.Error, "Deleting blobs failed and will be tried again: {Cause}")]
    private static partial void LogFailed(ILogger logger, string cause);

    private static List<Hash> Mark(IWriter writer, long now)
    {
        var rows = writer.Scan(Table, Free, to: now, limit: SweepBatch);
        foreach (var row in rows)
        {
            writer.Put(Table, row with { Stored = false, Deleting = true, FreeAt = now + SweepLeaseSeconds });
        }

        return [.. rows.Select(row => row.Blob)];
    }

    private static void Unmark(this IWriter writer, Hash blob)
    {
        if (writer.Find(Table, $"{blob}") is { Holders: > 0 } row)
        {
            writer.Put(Table, row with { Deleting = false });
        }
        else
        {
            writer.Delete(Table, $"{blob}");
        }
    }

    private static void Change(this IWriter writer, Hash blob, Func<Row, Row> change)
    {
        if (writer.Find(Table, $"{blob}") is { } row)
        {
            writer.Put(Table, change(row));
        }
    }

    private sealed record Row(Hash Blob, int Holders, bool Stored, bool Deleting, long FreeAt);
}
