using Kosto.Core.Jobs;
using Kosto.Storage.BlobStores;
using Kosto.Storage.Files;

namespace Kosto.Node.Attempts;

/// <summary>
/// One file of the <see cref="BlobCache"/>. It is not written durably, so it is used only once this process has seen
/// that it has its hash. A cache only saves time, so a disk that fails makes a miss and never an error.
/// </summary>
internal sealed class CachedBlob(string path, long bytes)
{
    private volatile bool _isChecked;

    /// <summary>Completes when the job that is now checking or fetching the file has done so.</summary>
    private TaskCompletionSource? _filling;

    public long Bytes => bytes;

    /// <summary>How many running jobs name it. The cache's lock guards this.</summary>
    public int Holders { get; set; }

    /// <summary>Downloads the blob unless the file has it. Of several jobs, one does and the others wait.</summary>
    public async Task FillAsync(
        BlobRef blob, Func<BlobRef, Task<Stream>> download, DateTimeOffset now, CancellationToken stop)
    {
        var turn = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        while (Interlocked.CompareExchange(ref _filling, turn, null) is { } other)
        {
            await other.Task.WaitAsync(stop);
        }

        try
        {
            _isChecked = (_isChecked && File.Exists(path))
                || await IsOnDiskAsync(blob, stop)
                || await TryFetchAsync(blob, download, stop);
            IgnoringDiskFaults(() => File.SetLastWriteTimeUtc(path, now.UtcDateTime));
        }
        finally
        {
            Volatile.Write(ref _filling, null);
            turn.SetResult();
        }
    }

    public Stream? TryOpen()
    {
        Stream? content = null;
        if (_isChecked)
        {
            IgnoringDiskFaults(() => content = OpenRead());
        }

        return content;
    }

    /// <summary>Has the next job check the file again.</summary>
    public void Doubt() => _isChecked = false;

    public void Delete() => IgnoringDiskFaults(() => File.Delete(path));

    private static bool IsMiss(Exception error) => error
        is IOException
        or UnauthorizedAccessException
        or KostoException { Error: KostoError.IntegrityFailure or KostoError.StoreFailure };

    private static void IgnoringDiskFaults(Action action)
    {
        try
        {
            action();
        }
        catch (Exception error) when (IsMiss(error))
        {
            // The file is gone, or the disk is full or read-only.
        }
    }

    private static Task<BlobRef> CopyCheckedAsync(Stream from, Stream to, BlobRef blob, CancellationToken stop) =>
        BlobWriter.FillAsync(to, sink => from.CopyToAsync(sink, stop), blob, stop);

    private FileStream OpenRead() =>
        new(path, FileMode.Open, FileAccess.Read, FileShare.Read | FileShare.Delete, bufferSize: 0);

    private async Task<bool> IsOnDiskAsync(BlobRef blob, CancellationToken stop)
    {
        _isChecked = false;
        try
        {
            await using var content = OpenRead();
            await CopyCheckedAsync(content, Stream.Null, blob, stop);
            return true;
        }
        catch (Exception error) when (IsMiss(error))
        {
            return false;
        }
    }

    private async Task<bool> TryFetchAsync(BlobRef blob, Func<BlobRef, Task<Stream>> download, CancellationToken stop)
    {
        var isWhole = false;
        try
        {
            Delete();
            OwnerOnly.CreateFolder(Path.GetDirectoryName(path) ?? "");
            await using var file = OwnerOnly.OpenExclusive(path, FileMode.Create);
            await using var content = await download(blob);
            await CopyCheckedAsync(content, file, blob, stop);
            isWhole = true;
        }
        catch (Exception error) when (IsMiss(error))
        {
            // The job downloads it again, and its runner refuses it if it is wrong.
        }
        finally
        {
            if (!isWhole)
            {
                Delete();
            }
        }

        return isWhole;
    }
}
