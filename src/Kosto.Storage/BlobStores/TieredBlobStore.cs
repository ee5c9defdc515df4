using Kosto.Core.Jobs;

namespace Kosto.Storage.BlobStores;

/// <summary>
/// Keeps small blobs as records, where they share a commit. As a file each would cost two syncs of its own, and in a
/// bucket three requests.
/// </summary>
/// <param name="records">For blobs that are known to be small before they arrive.</param>
/// <param name="large">For all others.</param>
internal sealed class TieredBlobStore(IStore records, IBlobStore large) : IBlobStore
{
    public const int MaxSmallBytes = 8 << 10;

    private static readonly Table<Row> Table = new("small-blobs", row => $"{row.Blob}");

    public async Task PutAsync(BlobRef blob, Stream content, CancellationToken cancellation)
    {
        if (blob.Bytes > MaxSmallBytes)
        {
            await large.PutAsync(blob, content, cancellation).ConfigureAwait(false);
            return;
        }

        using var bytes = new MemoryStream();
        await BlobWriter.FillAsync(bytes, destination => content.CopyToAsync(destination, cancellation), blob, cancellation)
            .ConfigureAwait(false);
        var row = new Row(blob.Hash, bytes.ToArray());
        await records.WriteAsync(writer => writer.Put(Table, row), cancellation).ConfigureAwait(false);
    }

    public Task<BlobRef> CreateAsync(Func<Stream, Task> write, CancellationToken cancellation) =>
        large.CreateAsync(write, cancellation);

    public async Task<Stream> OpenAsync(Hash blob, CancellationToken cancellation) => await FindAsync(blob, cancellation).ConfigureAwait(false) is { } row
        ? new MemoryStream(row.Content, writable: false)
        : await large.OpenAsync(blob, cancellation).ConfigureAwait(false);

    public async Task<bool> ContainsAsync(Hash blob, CancellationToken cancellation) =>
        await FindAsync(blob, cancellation).ConfigureAwait(false) is not null
            || await large.ContainsAsync(blob, cancellation).ConfigureAwait(false);

    public async Task DeleteAsync(Hash blob, CancellationToken cancellation)
    {
        if (!await records.WriteAsync(writer => Delete(writer, blob), cancellation).ConfigureAwait(false))
        {
            await large.DeleteAsync(blob, cancellation).ConfigureAwait(false);
        }
    }

    private static bool Delete(IWriter writer, Hash blob)
    {
        var found = writer.Find(Table, $"{blob}") is not null;
        writer.Delete(Table, $"{blob}");
        return found;
    }

    private Task<Row?> FindAsync(Hash blob, CancellationToken cancellation) =>
        records.ReadAsync(reader => reader.Find(Table, $"{blob}"), cancellation);

    private sealed record Row(Hash Blob, byte[] Content);
}
