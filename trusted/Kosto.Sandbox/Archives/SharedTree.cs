using Kosto.Core.Crypto;
using Kosto.Sandbox.Files;

namespace Kosto.Sandbox.Archives;

/// <summary>A file, folder or link of a shared input.</summary>
internal abstract record SharedEntry(string Name);

internal sealed record SharedFolder(string Name, IReadOnlyList<SharedEntry> Entries) : SharedEntry(Name);

internal sealed record SharedLink(string Name, string Target) : SharedEntry(Name);

/// <param name="Name">One component of a path.</param>
/// <param name="Pages">Its content. Every page is full but the last, and none is ever written.</param>
/// <param name="Digest">The SHA-256 of its content.</param>
internal sealed record SharedFile(string Name, IReadOnlyList<byte[]> Pages, Hash Digest) : SharedEntry(Name);

/// <summary>A shared input that has been read. It never changes, so one job after another can borrow from it.</summary>
internal sealed class SharedTree
{
    private readonly StorageQuota _quota;

    /// <summary>Reads the archive to its end, and takes room for it from <paramref name="quota"/>.</summary>
    /// <exception cref="ArchiveException">It is malformed, or does not fit.</exception>
    public SharedTree(Stream archive, StorageQuota quota)
    {
        _quota = quota;
        Entries = ReadEntries(new ArchiveReader(archive, ArchiveFormat.SharedMagic));
    }

    public IReadOnlyList<SharedEntry> Entries { get; }

    public long ContentBytes { get; private set; }

    /// <summary>The names in it, at every depth.</summary>
    public int NameCount { get; private set; }

    /// <summary>What it counts for in a job's storage, which is about the memory that it takes.</summary>
    public long StorageBytes => ContentBytes + ((long)NameCount * FileLimits.EntryBytes);

    private List<SharedEntry> ReadEntries(ArchiveReader reader)
    {
        List<SharedEntry> entries = [];
        while (reader.TryReadEntry(out var kind, out var name))
        {
            Take(bytes: 0, names: 1);
            entries.Add(kind switch
            {
                EntryKind.Folder => new SharedFolder(name, ReadEntries(reader)),
                EntryKind.File => ReadFile(reader, name),
                _ => ReadLink(reader, name),
            });
        }

        return entries;
    }

    private SharedFile ReadFile(ArchiveReader reader, string name)
    {
        using var hasher = new BlobHasher();
        List<byte[]> pages = [];
        for (var chunk = reader.ReadChunk(); !chunk.IsEmpty; chunk = reader.ReadChunk())
        {
            ArchiveReader.Require(hasher.Bytes % PagedBytes.PageBytes == 0, "a short chunk is not its file's last");
            Take(chunk.Length, names: 0);
            hasher.Append(chunk);
            pages.Add(chunk.ToArray());
        }

        return new SharedFile(name, pages, hasher.ToRef().Hash);
    }

    private SharedLink ReadLink(ArchiveReader reader, string name)
    {
        var target = reader.ReadLinkTarget();
        Take(new LinkInode(target).SizeBytes, names: 0);
        return new SharedLink(name, target);
    }

    private void Take(long bytes, int names)
    {
        ArchiveReader.Require(_quota.TryTake(bytes, names), "it does not fit in the job's storage");
        ContentBytes += bytes;
        NameCount += names;
    }
}
