using System.Collections.Concurrent;
using Kosto.Core.Jobs;
using Kosto.Storage.Rows;

namespace Kosto.Storage.BlobStores;

/// <summary>Blobs for tests and the simulator. Its tasks complete synchronously whenever the content's do.</summary>
internal sealed class MemoryBlobStore : IBlobStore
{
    private readonly ConcurrentDictionary<Hash, byte[]> _blobs = new();

    public int Count => _blobs.Count;

    public Task PutAsync(BlobRef blob, Stream content, CancellationToken cancellation) =>
        StoreAsync(destination => content.CopyToAsync(destination, cancellation), blob, cancellation);

    public Task<BlobRef> CreateAsync(Func<Stream, Task> write, CancellationToken cancellation) =>
        StoreAsync(write, null, cancellation);

    public Task<Stream> OpenAsync(Hash blob, CancellationToken cancellation) =>
        Immediate.Run<Stream>(
            () => new MemoryStream(_blobs.GetValueOrDefault(blob) ?? throw StoreErrors.NoBlob(blob), writable: false),
            cancellation);

    public Task<bool> ContainsAsync(Hash blob, CancellationToken cancellation) =>
        Immediate.Run(() => _blobs.ContainsKey(blob), cancellation);

    public Task DeleteAsync(Hash blob, CancellationToken cancellation) =>
        Immediate.Run(() => _blobs.TryRemove(blob, out _), cancellation);

    private async Task<BlobRef> StoreAsync(Func<Stream, Task> write, BlobRef? expected, CancellationToken cancellation)
    {
        using var content = new MemoryStream();
        var blob = await BlobWriter.FillAsync(content, write, expected, cancellation);
        _blobs[blob.Hash] = content.ToArray();
        return blob;
    }
}
