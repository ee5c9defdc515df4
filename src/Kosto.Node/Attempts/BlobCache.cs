using Kosto.Core.Jobs;

namespace Kosto.Node.Attempts;

/// <summary>
/// The encrypted programs and shared inputs that the node has fetched, in a folder of bounded size from which the least
/// recently used go first. A blob is kept only if it has its hash, and apart for each broker, so that none can spoil,
/// hold up or learn of another's job. Whatever the cache cannot keep is downloaded straight to the runner.
/// </summary>
internal sealed class BlobCache
{
    public const long DefaultMaxBytes = 8L << 30;
    public const int MaxEntries = 4096;

    /// <summary>A smaller blob is not worth a file.</summary>
    public const long MinBlobBytes = 64 << 10;

    private readonly string _folder;
    private readonly long _maxBytes;
    private readonly TimeProvider _clock;

    /// <summary>By file name. The most recently used is last.</summary>
    private readonly OrderedDictionary<string, CachedBlob> _entries = [];
    private long _bytes;

    /// <summary>Takes over what an earlier start left in the folder. With a size of zero it keeps nothing.</summary>
    public BlobCache(string? folder, long maxBytes, TimeProvider clock)
    {
        _folder = folder ?? "";
        _maxBytes = folder is null ? 0 : maxBytes;
        _clock = clock;
        if (Directory.Exists(folder))
        {
            foreach (var file in new DirectoryInfo(folder).GetFiles().OrderBy(file => file.LastWriteTimeUtc))
            {
                _entries.Add(file.Name, new CachedBlob(file.FullName, file.Length));
                _bytes += file.Length;
            }

            TryMakeRoom(bytes: 0, entries: 0);
        }
    }

    /// <summary>Fetches those of a job's blobs that are missing and fit, and keeps them until the job ends.</summary>
    public async Task<HeldBlobs> HoldAsync(
        Address broker, IEnumerable<BlobRef> blobs, Func<BlobRef, Task<Stream>> download, CancellationToken stop)
    {
        Dictionary<BlobRef, CachedBlob> entries = [];
        var held = new HeldBlobs(entries, download, Release);
        try
        {
            // All are held before any is fetched, and those that are here first, so that none pushes out another.
            var wanted = blobs.Distinct().Where(blob => blob.Bytes >= MinBlobBytes && blob.Bytes <= _maxBytes);
            lock (_entries)
            {
                foreach (var blob in wanted.OrderByDescending(blob => _entries.ContainsKey(NameOf(broker, blob))))
                {
                    if (TryHold(NameOf(broker, blob), blob.Bytes) is { } entry)
                    {
                        entries.Add(blob, entry);
                    }
                }
            }

            foreach (var (blob, entry) in entries)
            {
                await entry.FillAsync(blob, download, _clock.GetUtcNow(), stop);
            }

            return held;
        }
        catch
        {
            held.Dispose();
            throw;
        }
    }

    private static string NameOf(Address broker, BlobRef blob) => $"{broker}-{blob.Hash}-{blob.Bytes}";

    private CachedBlob? TryHold(string name, long bytes)
    {
        // A crash can leave a part of a blob, which must not count for less than the whole will.
        if (_entries.TryGetValue(name, out var entry) && entry.Bytes != bytes)
        {
            Evict(name);
        }

        if (!_entries.Remove(name, out entry))
        {
            if (!TryMakeRoom(bytes, entries: 1))
            {
                return null;
            }

            entry = new CachedBlob(Path.Combine(_folder, name), bytes);
            _bytes += bytes;
        }

        entry.Holders++;
        _entries.Add(name, entry);
        return entry;
    }

    private void Release(CachedBlob entry)
    {
        lock (_entries)
        {
            entry.Holders--;
        }
    }

    /// <summary>Evicts nothing unless that makes the room.</summary>
    private bool TryMakeRoom(long bytes, int entries)
    {
        var held = _entries.Values.Where(entry => entry.Holders > 0).ToList();
        if (held.Sum(entry => entry.Bytes) + bytes > _maxBytes || held.Count + entries > MaxEntries)
        {
            return false;
        }

        while (_bytes + bytes > _maxBytes || _entries.Count + entries > MaxEntries)
        {
            Evict(_entries.First(each => each.Value.Holders == 0).Key);
        }

        return true;
    }

    private void Evict(string name)
    {
        var entry = _entries[name];
        _entries.Remove(name);
        _bytes -= entry.Bytes;
        entry.Delete();
    }
}
