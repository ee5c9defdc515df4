using System.Diagnostics.CodeAnalysis;
using Kosto.Sandbox.Files;

namespace Kosto.Sandbox.Wasi;

/// <summary>The guest's descriptors by number. A new one takes the lowest free number, as in POSIX.</summary>
internal sealed class DescriptorTable(FileSystem files)
{
    public const int MaxOpen = 1 << 16;

    private readonly List<Descriptor?> _slots = [];
    private readonly PriorityQueue<int, int> _free = new();

    public bool IsFull => _slots.Count - _free.Count >= MaxOpen;

    /// <summary>The descriptor of each number, up to the highest that has been open.</summary>
    public IReadOnlyList<Descriptor?> Slots => _slots;

    /// <summary>Closes every descriptor, and opens these instead.</summary>
    public void Replace(IEnumerable<Descriptor?> slots)
    {
        foreach (var descriptor in _slots.OfType<Descriptor>())
        {
            Release(descriptor);
        }

        _slots.Clear();
        _free.Clear();
        foreach (var (fd, descriptor) in slots.Index())
        {
            _slots.Add(descriptor);
            descriptor?.Node.Handles += 1;
            if (descriptor is null)
            {
                _free.Enqueue(fd, fd);
            }
        }
    }

    public Descriptor? Find(uint fd) => fd < _slots.Count ? _slots[(int)fd] : null;

    /// <summary>Finds a descriptor that has <paramref name="needed"/>, or says why not.</summary>
    public bool TryGet(uint fd, Rights needed, [NotNullWhen(true)] out Descriptor? descriptor, out Errno errno)
    {
        descriptor = Find(fd);
        var missing = needed & ~(descriptor?.Rights ?? Rights.None);
        errno = descriptor switch
        {
            null => Errno.BadF,
            _ when missing == Rights.None => Errno.Success,
            { IsStream: true } when (missing & (Rights.FdSeek | Rights.FdTell)) != 0 => Errno.SPipe,
            { Node: not FolderInode } when (missing & ~Rights.OfFile) != 0 => Errno.NotDir,

            // What POSIX answers to a read or write that the descriptor was not opened for.
            _ when (missing & (Rights.FdRead | Rights.Writing)) != 0 => Errno.BadF,
            { Node: FolderInode } when (missing & ~Rights.OfFolder) != 0 => Errno.BadF,
            _ => Errno.NotCapable,
        };
        return errno == Errno.Success && descriptor is not null;
    }

    public uint Add(Descriptor descriptor)
    {
        descriptor.Node.Handles++;
        if (!_free.TryDequeue(out var fd, out _))
        {
            fd = _slots.Count;
            _slots.Add(null);
        }

        _slots[fd] = descriptor;
        return (uint)fd;
    }

    public Errno Close(uint fd)
    {
        if (Find(fd) is not { } descriptor)
        {
            return Errno.BadF;
        }

        Release(descriptor);
        Vacate(fd);
        return Errno.Success;
    }

    public Errno Renumber(uint from, uint to)
    {
        if (Find(from) is not { } moved || Find(to) is not { } replaced)
        {
            return Errno.BadF;
        }

        if (from != to)
        {
            Release(replaced);
            _slots[(int)to] = moved;
            Vacate(from);
        }

        return Errno.Success;
    }

    private void Release(Descriptor descriptor)
    {
        descriptor.IsMidListing = false;
        files.Close(descriptor.Node);
    }

    private void Vacate(uint fd)
    {
        _slots[(int)fd] = null;
        _free.Enqueue((int)fd, (int)fd);
    }
}
