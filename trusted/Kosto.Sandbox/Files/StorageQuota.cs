namespace Kosto.Sandbox.Files;

/// <summary>Counts what a guest's files, stdin, stdout and stderr hold together against the job's limit.</summary>
internal sealed class StorageQuota(long limitBytes)
{
    private long _usedBytes;
    private int _entries;

    public long LimitBytes => limitBytes;

    public long UsedBytes => _usedBytes;

    /// <summary>Something was refused for want of room. A guest may ignore that, so its user is told.</summary>
    public bool Exhausted { get; set; }

    /// <summary>Takes room for <paramref name="bytes"/> of content and for new names, or takes nothing.</summary>
    public bool TryTake(Int128 bytes, int entries = 0)
    {
        var needed = bytes + ((long)entries * FileLimits.EntryBytes);
        if (needed > limitBytes - _usedBytes || _entries + entries > FileLimits.MaxEntries)
        {
            Exhausted = true;
            return false;
        }

        _usedBytes += (long)needed;
        _entries += entries;
        return true;
    }

    public void Release(long bytes, int entries = 0)
    {
        _usedBytes -= bytes + ((long)entries * FileLimits.EntryBytes);
        _entries -= entries;
    }
}
