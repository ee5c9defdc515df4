using Kosto.Core.Jobs;
using Kosto.Storage.Rows;

namespace Kosto.Storage.BlobStores;

/// <summary>Blobs as owner-only files named by their hashes, in a folder that several processes may share.</summary>
internal sealed class FileBlobStore : IBlobStore
{
    private readonly string _folder;
    private readonly Spool _spool;

    public FileBlobStore(string folder, TimeProvider? time = null)
    {
        _folder = Path.GetFullPath(folder);
        _spool = new Spool(Path.Combine(_folder, "incoming"), time ?? TimeProvider.System);
    }

    public Task PutAsync(BlobRef blob, Stream content, CancellationToken cancellation) =>
        StoreAsync(destination => content.CopyToAsync(destination, cancellation), blob, cancellation);

    public Task<BlobRef> CreateAsync(Func<Stream, Task> write, CancellationToken cancellation) =>
        StoreAsync(write, null, cancellation);

    public Task<Stream> OpenAsync(Hash blob, CancellationToken cancellation) =>
        Immediate.Run<Stream>(() => StoreErrors.Guard(_folder, () => Open(blob)), cancellation);

    public Task<bool> ContainsAsync(Hash blob, CancellationToken cancellation) =>
        Immediate.Run(() => File.Exists(PathOf(blob)), cancellation);

    public Task DeleteAsync(Hash blob, CancellationToken cancellation) => Immediate.Run(
        () =>
        {
            StoreErrors.Guard(_folder, () => File.Delete(PathOf(blob)));
            return true;
        },
        cancellation);

    private async Task<BlobRef> StoreAsync(Func<Stream, Task> write, BlobRef? expected, CancellationToken cancellation)
    {
        using var file = _spool.NewFile();
        var blob = await BlobWriter.FillAsync(file.Stream, write, expected, cancellation).ConfigureAwait(false);
        file.Publish(PathOf(blob.Hash));
        return blob;
    }

    private FileStream Open(Hash blob)
    {
        try
        {
            return new FileStream(
                PathOf(blob),
                FileMode.Open,
                FileAccess.Read,
                FileShare.Read | FileShare.Delete,
                bufferSize: 0,
                FileOptions.SequentialScan);
        }
        catch (FileNotFoundException)
        {
            throw StoreErrors.NoBlob(blob);
        }
    }

    private string PathOf(Hash blob) => Path.Combine(_folder, blob.ToString());
}
