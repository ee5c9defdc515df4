using Kosto.Sandbox.Wasi;

namespace Kosto.Sandbox.Files;

/// <summary>
/// One tree in memory. Every change goes through here, so that it is counted as storage and charged before it is made.
/// </summary>
internal sealed class FileSystem
{
    private readonly IWorkMeter _meter;
    private readonly VirtualClock _clock;
    private long _bytesUntilNotice;
    private Action? _notice;

    public FileSystem(long storageBytes, IWorkMeter meter, VirtualClock clock)
    {
        _meter = meter;
        _clock = clock;
        Quota = new StorageQuota(storageBytes);
        Root = NewFolder();
        Root.Links = 1;
    }

    public StorageQuota Quota { get; }

    public FolderInode Root { get; }

    /// <summary>The number of the newest node. No number is used twice.</summary>
    public ulong LastInode { get; set; }

    public FolderInode NewFolder() => Born(new FolderInode { Number = ++LastInode });

    public FileInode NewFile() => Born(new FileInode { Number = ++LastInode });

    public FileInode NewNullDevice() => Born(new FileInode(FileType.NullDevice) { Number = ++LastInode });

    public LinkInode NewLink(string target) => Born(new LinkInode(target) { Number = ++LastInode });

    /// <summary>Gives a node a name that the folder does not have yet.</summary>
    public Errno Link(FolderInode folder, string name, Inode node)
    {
        if (folder.Links == 0)
        {
            return Errno.NoEnt;
        }

        if (node is FolderInode && DepthOf(folder) >= FileLimits.MaxDepth)
        {
            return Errno.NameTooLong;
        }

        if (!Quota.TryTake(node.SizeBytes, entries: 1))
        {
            return Errno.NoSpc;
        }

        _meter.Charge(WasiTariff.Stored(FileLimits.EntryBytes + node.SizeBytes));
        node.Links++;
        node.Changed = true;
        folder.Add(name, node);
        Stamp(folder);
        return Errno.Success;
    }

    /// <summary>Removes a name, and everything below it.</summary>
    public void Unlink(FolderInode folder, string name)
    {
        var node = folder.Remove(name);
        while (node is FolderInode { IsEmpty: false } inner)
        {
            Unlink(inner, inner.Entries.First().Name);
        }

        var copies = node.Copies;
        node.Links--;
        Quota.Release(node.SizeBytes * (copies - node.Copies), entries: 1);
        Stamp(folder);
    }

    /// <summary>
    /// Moves <paramref name="node"/>, which is at <paramref name="from"/>, over whatever is at <paramref name="to"/>.
    /// </summary>
    public Errno Rename(Inode node, Place from, Place to)
    {
        var refusal = to.Node == node ? Errno.Success : CheckRename(node, to);
        if (to.Node == node || refusal != Errno.Success)
        {
            return refusal;
        }

        // A listing that is under way must meet a replaced name once, so the name keeps its place. Otherwise it moves
        // to the end, which is the order on which the output and units of existing programs rest.
        var keepsPlace = to.Node is not null && to.Folder.UnfinishedListings > 0;
        ulong? cookie = keepsPlace ? to.Folder.CookieOf(to.Name) : null;
        if (to.Node is not null)
        {
            Unlink(to.Folder, to.Name);
        }

        to.Folder.Add(to.Name, from.Folder.Remove(from.Name), cookie);
        node.Changed = true;
        (node as FolderInode)?.Walk((below, _) => below.Changed = true);
        Stamp(from.Folder);
        Stamp(to.Folder);
        return Errno.Success;
    }

    public Errno Resize(FileInode file, ulong lengthBytes)
    {
        if (file.Type == FileType.NullDevice)
        {
            return Errno.Success;
        }

        var growth = ((Int128)lengthBytes - file.SizeBytes) * file.Copies;
        if (growth > 0 && !Quota.TryTake(growth))
        {
            return Errno.NoSpc;
        }

        _meter.Charge(growth < 0 ? WasiTariff.Truncation : WasiTariff.Stored((long)growth));
        Quota.Release(Math.Max(0, -(long)growth));
        file.Content.SetLength((long)lengthBytes);
        file.Changed = true;
        Stamp(file);
        return Errno.Success;
    }

    /// <summary>Writes all of <paramref name="bytes"/> or none.</summary>
    public Errno Write(FileInode file, long offset, ReadOnlySpan<byte> bytes)
    {
        if (bytes.IsEmpty || file.Type == FileType.NullDevice)
        {
            return Errno.Success;
        }

        var resized = Resize(file, Math.Max((ulong)file.SizeBytes, (ulong)offset + (ulong)bytes.Length));
        if (resized == Errno.Success)
        {
            _meter.Charge(WasiTariff.Copied(bytes.Length));
            NoteAllocated(file.Content.Write(offset, bytes));
        }

        return resized;
    }

    /// <summary>
    /// Does what a <see cref="Write"/> at the end of whole pages would, for the same units, without copying the page.
    /// </summary>
    public Errno AppendBorrowed(FileInode file, byte[] page)
    {
        var offset = file.SizeBytes;
        var resized = Resize(file, (ulong)(offset + page.Length));
        if (resized == Errno.Success)
        {
            _meter.Charge(WasiTariff.Copied(page.Length));
            file.Content.Borrow(offset, page);
        }

        return resized;
    }

    /// <summary>Calls <paramref name="notice"/> once, when writes have allocated more than so many bytes.</summary>
    public void WhenAllocatedPast(long bytes, Action notice)
    {
        _bytesUntilNotice = bytes;
        _notice = notice;
    }

    /// <summary>Lets go of a node that a descriptor held. A file with no name left gives its storage back.</summary>
    public void Close(Inode node)
    {
        var copies = node.Copies;
        node.Handles--;
        Quota.Release(node.SizeBytes * (copies - node.Copies));
    }

    private static int DepthOf(FolderInode folder) => folder.Ancestors().Count();

    private void NoteAllocated(long bytes)
    {
        _bytesUntilNotice -= bytes;
        if (_bytesUntilNotice < 0)
        {
            _notice?.Invoke();
            _notice = null;
        }
    }

    private Errno CheckRename(Inode node, Place to)
    {
        if (to.Folder.Links == 0)
        {
            return Errno.NoEnt;
        }

        if (node is not FolderInode folder)
        {
            return to.Node is FolderInode ? Errno.IsDir : Errno.Success;
        }

        if (to.Folder == folder || to.Folder.Ancestors().Contains(folder))
        {
            return Errno.Inval;
        }

        if (to.Node is not (null or FolderInode { IsEmpty: true }))
        {
            return to.Node is FolderInode ? Errno.NotEmpty : Errno.NotDir;
        }

        var height = 1;
        folder.Walk((below, depth) =>
        {
            _meter.Charge(WasiTariff.Entry);
            height = Math.Max(height, below is FolderInode ? depth + 2 : 0);
        });
        return DepthOf(to.Folder) + height > FileLimits.MaxDepth ? Errno.NameTooLong : Errno.Success;
    }

    private T Born<T>(T node)
        where T : Inode
    {
        Stamp(node);
        node.AccessedNs = node.ModifiedNs;
        return node;
    }

    private void Stamp(Inode node) => node.ModifiedNs = node.StatusChangedNs = _clock.RealtimeNs;
}
