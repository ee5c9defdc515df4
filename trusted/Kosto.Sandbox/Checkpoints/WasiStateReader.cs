using System.Text;
using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Files;
using Kosto.Sandbox.Wasi;
using static Kosto.Sandbox.Archives.ArchiveReader;

namespace Kosto.Sandbox.Checkpoints;

/// <summary>
/// Reads what <see cref="WasiStateWriter"/> wrote, or a client forged, into a new state. Whatever the host calls rely
/// on is either checked or worked out again: storage, counts of links and handles, and the rights of each kind of node.
/// </summary>
/// <param name="reader">The checkpoint.</param>
/// <param name="state">A state that nothing has used.</param>
/// <param name="contents">What files held before, by number. The new state takes over those that it still has.</param>
internal sealed class WasiStateReader(ArchiveReader reader, GuestState state, Dictionary<long, PagedBytes> contents)
{
    private readonly Dictionary<long, Inode> _nodes =
        WasiStateWriter.StreamsOf(state).Index()
            .ToDictionary(stream => (long)~stream.Index, Inode (stream) => stream.Item);

    /// <summary>A job's own preopens, and the few that a script gets.</summary>
    private int _preopenBytesLeft = 2 * JobSettings.MaxListBytes;

    /// <summary>The streams and files, in the order in which their pages follow.</summary>
    public List<FileInode> Files { get; } = [];

    public void Read()
    {
        state.Clock.Sleep((ulong)reader.ReadLong());
        state.Random.Seek(ReadCount());
        state.Files.LastInode = (ulong)ReadCount();
        var wasExhausted = reader.ReadFlag();
        foreach (var (index, stream) in WasiStateWriter.StreamsOf(state).Index())
        {
            ReadSize(stream, ~index);
            TakeStorage(stream.SizeBytes, entries: 0);
        }

        var root = state.Files.Root;
        Require(reader.ReadLong() == (long)root.Number && ReadType() == root.Type, "its root is not the root");
        Require(state.Files.LastInode >= root.Number, "a node's number has not been given out");
        _nodes.Add((long)root.Number, root);
        ReadAttributes(root);
        ReadEntries(root, depth: 0);

        var slots = new Descriptor?[reader.ReadLength(DescriptorTable.MaxOpen)];
        for (var fd = 0; fd < slots.Length; fd++)
        {
            slots[fd] = reader.ReadFlag() ? ReadDescriptor() : null;
        }

        state.Descriptors.Replace(slots);
        state.Files.Quota.Exhausted = wasExhausted;
        contents.Clear();
    }

    private long ReadCount()
    {
        var count = reader.ReadLong();
        Require(count is >= 0 and <= CheckpointFormat.MaxCount, "a count is past its limit");
        return count;
    }

    private FileType ReadType() => (FileType)reader.Read(1)[0];

    private void RequireRoom(bool fits)
    {
        if (!fits)
        {
            throw new ArchiveException(
                $"its files and output need more than the job's storage of {state.Files.Quota.LimitBytes >> 10} KiB");
        }
    }

    private void TakeStorage(long bytes, int entries) => RequireRoom(state.Files.Quota.TryTake(bytes, entries));

    private void ReadAttributes(Inode node)
    {
        node.AccessedNs = (ulong)reader.ReadLong();
        node.ModifiedNs = (ulong)reader.ReadLong();
        node.StatusChangedNs = (ulong)reader.ReadLong();
        node.Changed = reader.ReadFlag();
    }

    private void ReadSize(FileInode file, long number)
    {
        var keptBytes = ReadCount();
        var sizeBytes = ReadCount();
        file.Content = contents.GetValueOrDefault(number) ?? file.Content;
        Require(keptBytes <= Math.Min(sizeBytes, file.SizeBytes), "a file keeps more than it had");
        Require(file.Type != FileType.NullDevice || sizeBytes == 0, "the null device is not empty");
        RequireRoom(sizeBytes <= state.Files.Quota.LimitBytes);
        file.Content.SetLength(keptBytes);
        file.Content.SetLength(sizeBytes);
        Files.Add(file);
    }

    /// <summary>Reads a node that has not been met. Without a depth it has no name, and so nothing below it.</summary>
    private Inode ReadNewNode(long number, int? depth)
    {
        Require(number > 0 && (ulong)number <= state.Files.LastInode, "a node's number has not been given out");
        var type = ReadType();
        var attributes = new FileInode();
        ReadAttributes(attributes);
        Inode node = type switch
        {
            FileType.RegularFile => new FileInode { Number = (ulong)number },
            FileType.NullDevice when depth is null => new FileInode(type) { Number = (ulong)number },
            FileType.SymbolicLink when depth is not null =>
                new LinkInode(reader.ReadLinkTarget()) { Number = (ulong)number },
            FileType.Directory => new FolderInode { Number = (ulong)number },
            _ => throw new ArchiveException("a node is of a kind that cannot be there"),
        };
        (node.AccessedNs, node.ModifiedNs) = (attributes.AccessedNs, attributes.ModifiedNs);
        (node.StatusChangedNs, node.Changed) = (attributes.StatusChangedNs, attributes.Changed);
        _nodes.Add(number, node);
        if (node is FileInode file)
        {
            ReadSize(file, number);
        }

        TakeStorage(node.SizeBytes, entries: depth is null ? 0 : 1);
        if (node is FolderInode folder)
        {
            Require(depth is null or <= FileLimits.MaxDepth, "its folders nest too deeply");
            ReadEntries(folder, depth);
        }

        return node;
    }

    private void ReadEntries(FolderInode folder, int? depth)
    {
        folder.NextCookie = (ulong)ReadCount();
        var lowestCookie = FolderInode.FirstCookie;
        for (var left = reader.ReadLength(depth is null ? 0 : FileLimits.MaxEntries); left > 0; left--)
        {
            var cookie = (ulong)ReadCount();
            Require(cookie >= lowestCookie, "a folder's entries are out of order");
            lowestCookie = cookie + 1;
            var name = reader.ReadText(FileLimits.MaxNameBytes);
            Require(FileLimits.IsName(name) && folder.Find(name) is null, "an entry's name is not a plain new name");
            var number = reader.ReadLong();
            if (_nodes.TryGetValue(number, out var node))
            {
                Require(
                    node.Type is FileType.RegularFile or FileType.SymbolicLink, "a folder or stream has a second name");
                TakeStorage(node.SizeBytes, entries: 1);
            }

            node ??= ReadNewNode(number, depth + 1);
            node.Links++;
            folder.Add(name, node, cookie);
        }

        Require(folder.NextCookie >= lowestCookie, "a folder's entries are out of order");
    }

    private Descriptor ReadDescriptor()
    {
        var number = reader.ReadLong();
        var node = _nodes.GetValueOrDefault(number) ?? ReadNewNode(number, depth: null);
        var rights = (Rights)reader.ReadLong();
        Require(Allows(node, rights), "a descriptor has rights that its kind cannot have");
        var descriptor = new Descriptor(node, rights)
        {
            Inheriting = (Rights)reader.ReadLong(),
            Flags = (uint)reader.ReadInt() & Descriptor.KnownFlags,
            Position = reader.ReadLong(),
            PreopenName = reader.ReadFlag() ? Encoding.UTF8.GetBytes(reader.ReadText(_preopenBytesLeft)) : null,
            ListingEnd = reader.ReadFlag() ? (ulong)reader.ReadLong() : null,
            IsMidListing = reader.ReadFlag(),
        };
        _preopenBytesLeft -= descriptor.PreopenName?.Length ?? 0;
        Require(descriptor.Position >= 0, "a descriptor's position is negative");
        if (node == state.Stdin)
        {
            state.Stdin.Content.Discard(0, Math.Min(descriptor.Position, node.SizeBytes));
        }

        return descriptor;
    }

    private bool Allows(Inode node, Rights rights)
    {
        bool IsWithin(Rights allowed) => (rights & ~allowed) == Rights.None;

        return node.Type switch
        {
            FileType.Unknown => IsWithin(Rights.OfStream | (node == state.Stdin ? Rights.FdRead : Rights.FdWrite)),
            FileType.Directory => IsWithin(Rights.OfFolder),
            FileType.SymbolicLink => false,
            _ => IsWithin(Rights.OfFile) || IsWithin(Rights.OfPreopenedFile),
        };
    }
}
