using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;
using Kosto.Storage.BlobStores;
using Microsoft.Extensions.Logging;

namespace Kosto.Broker.Jobs;

/// <summary>
/// Counts the funded jobs that name each blob. Only such a blob is stored, and a sweep deletes it once its last job has
/// ended. <see cref="KeptBlobs"/> counts as one more job.
/// </summary>
internal static partial class BlobRefCounts
{
    private const string Held = "held";
    private const string Free = "free";

    /// <summary>A program is kept this much longer, because the next job of a batch will name it again.</summary>
    private const long ProgramLingerSeconds = 10 * 60;

    /// <summary>
    /// Other replicas leave a marked blob alone for this long. A second, late deletion could take a copy that was
    /// uploaded since the first.
    /// </summary>
    private const long SweepLeaseSeconds = 60;

    /// <summary>Several times what a busy broker frees between two sweeps.</summary>
    private const int SweepBatch = 8192;

    private const int DeletionsAtOnce = 32;

    private static readonly Table<Hash, Row> Table = new(
        "blobs",
        row => row.Blob,
        Group: row => row.Holders > 0 && !row.Deleting ? Held : Free,
        Rank: row => row.FreeAt.UnixSeconds);

    /// <summary>Counts one more job for each of the blobs.</summary>
    public static void Add(IWriter writer, IEnumerable<BlobRef> blobs)
    {
        foreach (var blob in blobs)
        {
            var row = FindOrNew(writer, blob);
            writer.Put(Table, row with { Holders = row.Holders + 1 });
        }
    }

    /// <summary>
    /// Counts one job less for each of the blobs, of which <paramref name="program"/> is kept longer.
    /// </summary>
    public static void Remove(IWriter writer, IEnumerable<BlobRef> blobs, BlobRef? program, LocalTime now)
    {
        foreach (var blob in blobs)
        {
            if (writer.Find(Table, blob.Hash) is not { } row)
            {
                continue;
            }

            // While the blob is being deleted, its time is the end of the sweep's lease, which must stand.
            var lingerSeconds = blob == program ? ProgramLingerSeconds : 0;
            var lingersUntil = now + lingerSeconds;
            var keepsItsTime = row.Deleting || row.FreeAt.UnixSeconds > lingersUntil.UnixSeconds;
            var freeAt = keepsItsTime ? row.FreeAt : lingersUntil;
            writer.Put(Table, row with { Holders = row.Holders - 1, FreeAt = freeAt });
        }
    }

    public static bool IsStored(IReader reader, BlobRef blob) => reader.Find(Table, blob.Hash) is { Stored: true };

    /// <summary>
    /// Whether this client has uploaded the blob. Another's upload does not count, or a client that had seen a hash
    /// could learn whether it is stored, keep it there, and have its own node download it.
    /// </summary>
    public static bool IsStoredFor(IReader reader, BlobRef blob, Address client) =>
        reader.Find(Table, blob.Hash)?.IsFrom(new Upload(client, blob.Bytes)) == true;

    /// <summary>Stores a counted blob, and runs <paramref name="then"/> in the transaction that records it.</summary>
    public static async Task UploadAsync(
        IStore store,
        IBlobStore blobs,
        BlobRef blob,
        Address sender,
        Stream content,
        Action<IWriter> then,
        CancellationToken cancellation)
    {
        var known = await store.ReadAsync(reader => reader.Find(Table, blob.Hash), cancellation);
        if (known is { Deleting: true })
        {
            throw new KostoException(
                KostoError.Unavailable, "An earlier copy of the blob is being deleted.", "Try again shortly.");
        }

        // A copy to a slow store can end after its caller was told to repeat the upload. The repeat must not start
        // over.
        var upload = new Upload(sender, blob.Bytes);
        if (known?.IsFrom(upload) == true && blob.Bytes > TieredBlobStore.MaxSmallBytes)
        {
            await store.WriteAsync(then, CancellationToken.None);
            return;
        }

        await blobs.PutAsync(blob, content, cancellation);
        await store.WriteAsync(
            writer =>
            {
                // If the job ended during the upload, the row is free or gone, and the next sweep takes the blob.
                var row = FindOrNew(writer, blob);
                var earlier = row.Stored ? row.Uploads : [];
                writer.Put(Table, row with { Stored = !row.Deleting, Uploads = earlier?.Union([upload]).ToList() });
                then(writer);
            },
            CancellationToken.None);
    }

    /// <summary>
    /// Deletes the blobs that no job names. Each row is marked first, so that no job counts on a blob that is about to
    /// go, and so that a crash leaves no blob without a row.
    /// </summary>
    public static async Task SweepAsync(
        IStore store, IBlobStore blobs, TimeProvider clock, CancellationToken cancellation)
    {
        var marked = await store.WriteAsync(writer => Mark(writer, clock.LocalNow()), cancellation);
        var start = clock.GetTimestamp();
        List<Hash> deleted = [];
        foreach (var some in marked.Chunk(DeletionsAtOnce))
        {
            // No deletion starts so late that it might outlast the lease.
            if (clock.GetElapsedTime(start).TotalSeconds >= SweepLeaseSeconds / 2)
            {
                break;
            }

            await Task.WhenAll(some.Select(blob => blobs.DeleteAsync(blob, cancellation)));
            deleted.AddRange(some);
        }

        await store.WriteAsync(writer => deleted.ForEach(blob => Unmark(writer, blob)), cancellation);
    }

    /// <summary>
    /// A bucket that is down must not stop a broker from starting. Its blobs stay marked, and are swept again after the
    /// lease.
    /// </summary>
    public static async Task SweepOrLogAsync(
        IStore store, IBlobStore blobs, TimeProvider clock, ILogger logger, CancellationToken cancellation)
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

    private static Row FindOrNew(IReader reader, BlobRef blob) =>
        reader.Find(Table, blob.Hash)
        ?? new Row(blob.Hash, Holders: 0, Stored: false, Deleting: false, FreeAt: default);

    private static List<Hash> Mark(IWriter writer, LocalTime now)
    {
        var rows = writer.Scan(Table, Free, to: now.UnixSeconds, limit: SweepBatch);
        foreach (var row in rows)
        {
            writer.Put(Table, row with { Stored = false, Deleting = true, FreeAt = now + SweepLeaseSeconds });
        }

        return [.. rows.Select(row => row.Blob)];
    }

    /// <summary>A job that named the blob during its deletion keeps the row, and uploads the blob again.</summary>
    private static void Unmark(IWriter writer, Hash blob)
    {
        if (writer.Find(Table, blob) is { Holders: > 0 } row)
        {
            writer.Put(Table, row with { Deleting = false });
        }
        else
        {
            writer.Delete(Table, blob);
        }
    }

    /// <param name="Blob">The blob's hash.</param>
    /// <param name="Holders">How many jobs name it.</param>
    /// <param name="Stored">The blob store has it.</param>
    /// <param name="Deleting">A sweep has marked it.</param>
    /// <param name="FreeAt">From when a sweep may take it, if no job names it.</param>
    private sealed record Row(Hash Blob, int Holders, bool Stored, bool Deleting, LocalTime FreeAt)
    {
        /// <summary>Who has sent it since it was last deleted. Release 0.1.0 did not record that.</summary>
        public IReadOnlyList<Upload>? Uploads { get; init; }

        public bool IsFrom(Upload upload) => Stored && Uploads?.Contains(upload) != false;
    }

    private sealed record Upload(Address Sender, long Bytes);
}
