using Kosto.Core.Jobs;

namespace Kosto.Node.Attempts;

/// <summary>One job's blobs in the <see cref="BlobCache"/>, which evicts none until this is disposed of.</summary>
internal sealed class HeldBlobs(
    Dictionary<BlobRef, CachedBlob> entries, Func<BlobRef, Task<Stream>> download, Action<CachedBlob> release)
    : IDisposable
{
    /// <summary>The cached copy, or else a download.</summary>
    public async Task<Stream> OpenAsync(BlobRef blob) =>
        entries.GetValueOrDefault(blob)?.TryOpen() ?? await download(blob);

    /// <summary>A runner has refused a blob. If the disk spoilt it, the next job must not meet it.</summary>
    public void Doubt()
    {
        foreach (var entry in entries.Values)
        {
            entry.Doubt();
        }
    }

    public void Dispose()
    {
        foreach (var entry in entries.Values)
        {
            release(entry);
        }

        entries.Clear();
    }
}
