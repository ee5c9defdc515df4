using Kosto.Core.Cache;

namespace Kosto.Storage.Cache;

/// <summary>
/// Opaque entries in a folder of bounded size, from which the least recently used go first. Processes share it without
/// a lock, because an entry appears by an atomic rename. A cache only saves time, so a disk that fails makes a miss and
/// never an error.
/// </summary>
internal sealed class FolderCache(string folder, long maxBytes, TimeProvider time) : ICodeCache
{
    public const long DefaultMaxBytes = 2L << 30;

    private const string EntryExtension = ".entry";
    private const string PartExtension = ".part";

    /// <summary>A partial file this old was left by a writer that died.</summary>
    private static readonly TimeSpan AbandonedAfter = TimeSpan.FromMinutes(10);

    private long MaxEntryBytes => Math.Min(maxBytes, ICodeCache.MaxEntryBytes);

    public Memory<byte> Get(Hash key)
    {
        var entry = Memory<byte>.Empty;
        IgnoringDiskFaults(() =>
        {
            using var file = OpenRead(key);
            if (file.Length <= MaxEntryBytes)
            {
                var bytes = GC.AllocateUninitializedArray<byte>((int)file.Length);
                file.ReadExactly(bytes);
                entry = bytes;
                MarkUsed(PathOf(key));
            }
        });
        return entry;
    }

    /// <summary>The path of an entry's file, if it has one that passes the check.</summary>
    public string? FindFile(Hash key, Func<Stream, bool> check)
    {
        string? path = null;
        IgnoringDiskFaults(() =>
        {
            using var file = OpenRead(key);
            if (check(file))
            {
                path = PathOf(key);
                MarkUsed(path);
            }
        });
        return path;
    }

    public void Put(Hash key, byte[] entry)
    {
        if (entry.Length > MaxEntryBytes)
        {
            return;
        }

        var part = Path.Combine(folder, Path.GetRandomFileName() + PartExtension);
        IgnoringDiskFaults(() =>
        {
            Directory.CreateDirectory(folder);
            File.WriteAllBytes(part, entry);
            MarkUsed(part);
            File.Move(part, PathOf(key), overwrite: true);
        });
        IgnoringDiskFaults(() => File.Delete(part));
        IgnoringDiskFaults(Trim);
    }

    private static void IgnoringDiskFaults(Action action)
    {
        try
        {
            action();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            // Another process removed the file, or the disk is full or read-only.
        }
    }

    private void Trim()
    {
        var keptBytes = 0L;
        var abandonedBefore = time.GetUtcNow().UtcDateTime - AbandonedAfter;
        foreach (var file in new DirectoryInfo(folder).GetFiles().Where(file => file.Exists).OrderByDescending(file => file.LastWriteTimeUtc))
        {
            keptBytes += file.Extension == EntryExtension ? file.Length : 0;
            if ((file.Extension == EntryExtension && keptBytes > maxBytes)
                || (file.Extension == PartExtension && file.LastWriteTimeUtc < abandonedBefore))
            {
                IgnoringDiskFaults(file.Delete);
            }
        }
    }

    private FileStream OpenRead(Hash key) =>
        new(PathOf(key), FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete, bufferSize: 0);

    private void MarkUsed(string path) => File.SetLastWriteTimeUtc(path, time.GetUtcNow().UtcDateTime);

    private string PathOf(Hash key) => Path.Combine(folder, key + EntryExtension);
}
