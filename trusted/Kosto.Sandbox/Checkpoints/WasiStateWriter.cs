using System.Text;
using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Files;
using Kosto.Sandbox.Wasi;

namespace Kosto.Sandbox.Checkpoints;

/// <summary>
/// Writes the <c>wasi</c> of <see cref="CheckpointFormat"/>: all of a guest's state but what files hold.
/// </summary>
/// <param name="writer">The checkpoint.</param>
/// <param name="state">The guest's state.</param>
/// <param name="bytesKept">How much of a file's content the reader has already.</param>
internal sealed class WasiStateWriter(ArchiveWriter writer, GuestState state, Func<PagedBytes, long> bytesKept)
{
    private readonly HashSet<Inode> _written = [.. StreamsOf(state)];

    /// <summary>The streams and files, in the order in which their pages must follow.</summary>
    public List<FileInode> Files { get; } = [.. StreamsOf(state)];

    public static FileInode[] StreamsOf(GuestState state) => [state.Stdin, state.Stdout, state.Stderr];

    /// <summary>What each stream and file holds, by its number in a checkpoint.</summary>
    public static Dictionary<long, PagedBytes> ContentsOf(GuestState state)
    {
        List<Inode> nodes =
            [.. StreamsOf(state), .. state.Descriptors.Slots.OfType<Descriptor>().Select(open => open.Node)];
        state.Files.Root.Walk((node, _) => nodes.Add(node));
        return nodes.OfType<FileInode>().Distinct().ToDictionary(file => NumberOf(state, file), file => file.Content);
    }

    public void Write()
    {
        writer.WriteLong((long)state.Clock.SleptNs);
        writer.WriteLong(state.Random.Position);
        writer.WriteLong((long)state.Files.LastInode);
        writer.Write(state.Files.Quota.Exhausted);
        Files.ForEach(WriteSize);
        WriteNode(state.Files.Root);
        writer.Write(state.Descriptors.Slots.Count);
        foreach (var descriptor in state.Descriptors.Slots)
        {
            writer.Write(descriptor is not null);
            if (descriptor is not null)
            {
                WriteDescriptor(descriptor);
            }
        }
    }

    private static long NumberOf(GuestState state, Inode node) =>
        node.Type == FileType.Unknown ? ~Array.IndexOf<Inode>(StreamsOf(state), node) : (long)node.Number;

    private void WriteSize(FileInode file)
    {
        writer.WriteLong(bytesKept(file.Content));
        writer.WriteLong(file.SizeBytes);
    }

    private void WriteNode(Inode node)
    {
        writer.WriteLong(NumberOf(state, node));
        if (!_written.Add(node))
        {
            return;
        }

        writer.Write([(byte)node.Type]);
        writer.WriteLong((long)node.AccessedNs);
        writer.WriteLong((long)node.ModifiedNs);
        writer.WriteLong((long)node.StatusChangedNs);
        writer.Write(node.Changed);
        switch (node)
        {
            case FileInode file:
                Files.Add(file);
                WriteSize(file);
                break;
            case LinkInode link:
                writer.Write(link.Target);
                break;
            case FolderInode folder:
                WriteEntries(folder);
                break;
        }
    }

    private void WriteEntries(FolderInode folder)
    {
        writer.WriteLong((long)folder.NextCookie);
        writer.Write(folder.Entries.Count());
        foreach (var entry in folder.Entries)
        {
            writer.WriteLong((long)entry.Cookie);
            writer.Write(entry.Name);
            WriteNode(entry.Node);
        }
    }

    private void WriteDescriptor(Descriptor descriptor)
    {
        WriteNode(descriptor.Node);
        writer.WriteLong((long)descriptor.Rights);
        writer.WriteLong((long)descriptor.Inheriting);
        writer.Write((int)descriptor.Flags);
        writer.WriteLong(descriptor.Position);
        writer.Write(descriptor.PreopenName is not null);
        if (descriptor.PreopenName is { } name)
        {
            writer.Write(Encoding.UTF8.GetString(name));
        }

        writer.Write(descriptor.ListingEnd is not null);
        if (descriptor.ListingEnd is { } end)
        {
            writer.WriteLong((long)end);
        }

        writer.Write(descriptor.IsMidListing);
    }
}
