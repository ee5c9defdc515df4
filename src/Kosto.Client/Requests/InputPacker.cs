using Kosto.Client.Local;
using Kosto.Core.Checkpoints;
using Kosto.Core.Crypto;
using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Files;

namespace Kosto.Client.Requests;

/// <summary>
/// Writes a request as an input archive. It only ever reads the host's files, and refuses an input that the job's
/// storage cannot hold.
/// </summary>
internal sealed class InputPacker
{
    private static readonly EnumerationOptions Everything = new() { AttributesToSkip = 0, IgnoreInaccessible = false };

    private readonly byte[] _chunk = GC.AllocateUninitializedArray<byte>(ArchiveFormat.MaxChunkBytes);
    private readonly ArchiveWriter _writer;
    private readonly StorageQuota _quota;
    private readonly CancellationToken _cancellation;
    private long _contentBytes;
    private int _nameCount;

    private InputPacker(ArchiveWriter writer, StorageQuota quota, CancellationToken cancellation)
    {
        _writer = writer;
        _quota = quota;
        _cancellation = cancellation;
    }

    /// <summary>Packs a valid request, blocking while it reads. <paramref name="archive"/> stays open.</summary>
    public static void Pack(JobRequest request, Stream archive, Entropy entropy, CancellationToken cancellation) =>
        Pack(request, shared: [], archive, entropy, cancellation);

    /// <summary>
    /// The same, with a shared entry for each <see cref="InputPart"/> that has a digest at its place in
    /// <paramref name="shared"/>.
    /// </summary>
    public static void Pack(
        JobRequest request,
        IReadOnlyList<SourceDigest?> shared,
        Stream archive,
        Entropy entropy,
        CancellationToken cancellation)
    {
        if (request.Resume is { } checkpoint)
        {
            ResumedInput.Write(archive, request.ReturnFiles, checkpoint.WriteBody);
            return;
        }

        var writer = new ArchiveWriter(archive, ArchiveFormat.InputMagic);
        var packer = new InputPacker(writer, new StorageQuota(request.StorageBytes), cancellation);
        SettingsOf(request, entropy).Write(writer);
        packer.WriteContent(request.Stdin ?? Stream.Null, "stdin");
        foreach (var (index, part) in InputPart.Of(request).Index())
        {
            packer.WriteInside(part.Folders, () => packer.WriteSource(part.Source, shared.ElementAtOrDefault(index)));
        }

        writer.Finish();
    }

    /// <summary>Packs one source as a shared input's archive, and describes exactly what it wrote.</summary>
    public static SourceDigest PackShared(
        InputSource source, long storageBytes, Stream archive, CancellationToken cancellation)
    {
        using var hashing = new HashingStream(archive);
        var writer = new ArchiveWriter(hashing, ArchiveFormat.SharedMagic);
        var packer = new InputPacker(writer, new StorageQuota(storageBytes), cancellation);
        source.WriteTo(packer);
        writer.Finish();
        return new SourceDigest(hashing.ToRef().Hash, packer._contentBytes, packer._nameCount);
    }

    /// <summary>Sorted, so that the job does not depend on the order in which this machine lists a folder.</summary>
    public static IEnumerable<FileSystemInfo> List(DirectoryInfo folder) => HostFiles
        .Reading(folder.FullName, () => folder.GetFileSystemInfos("*", Everything))
        .OrderBy(entry => entry.Name, StringComparer.Ordinal);

    private static JobSettings SettingsOf(JobRequest request, Entropy entropy)
    {
        // The root comes last, because Go takes the first folder for its working directory.
        List<string> preopens = [.. request.Folders.Select(folder => folder.GuestPath).Distinct()];
        var opensRoot = request.ReturnFiles || request.Files.Count > 0 || request.Program.Script is not null;
        if (opensRoot && preopens.All(path => FileLimits.Split(path).Length > 0))
        {
            preopens.Add("/");
        }

        var seed = request.Seed.IsEmpty
            ? entropy.NewSecret()
            : new Secret([.. new byte[Secret.Size - request.Seed.Length], .. request.Seed.Span]);
        return new JobSettings(
            [request.Program.Name, .. request.Arguments], [.. request.Environment.Select(pair => $"{pair.Key}={pair.Value}")], seed, preopens, request.ReturnFiles)
        {
            Interpreter = request.Program.Script?.Interpreter ?? [],
        };
    }

    private void WriteSource(InputSource source, SourceDigest? shared)
    {
        if (shared is null)
        {
            source.WriteTo(this);
            return;
        }

        Take(shared.ContentBytes, shared.NameCount);
        _writer.WriteShared();
    }

    private void WriteInside(string[] folders, Action write)
    {
        foreach (var name in folders)
        {
            Take(0, entries: 1);
            _writer.BeginEntry(EntryKind.Folder, name);
        }

        write();
        Array.ForEach(folders, _ => _writer.EndFolder());
    }

    public void WriteEntries(DirectoryInfo folder, int depth)
    {
        foreach (var entry in List(folder))
        {
            if (!FileLimits.IsName(entry.Name) || (entry is DirectoryInfo && depth >= FileLimits.MaxDepth))
            {
                throw new KostoException(
                    KostoError.LimitExceeded,
                    $"'{entry.FullName}' has a name of more than {FileLimits.MaxNameBytes} bytes, or is more than {FileLimits.MaxDepth} folders deep.",
                    "Rename it, or copy in a folder without it.");
            }

            if (HostFiles.Reading(entry.FullName, () => entry.LinkTarget) is { } target)
            {
                Take(new LinkInode(target).SizeBytes, entries: 1);
                _writer.WriteLink(entry.Name, target.Replace(Path.DirectorySeparatorChar, '/'));
            }
            else if (entry is FileInfo file)
            {
                // Pipes and devices have no length either, and opening one could block for ever.
                WriteFile(file.Name, file.FullName, isEmpty: HostFiles.Reading(file.FullName, () => file.Length) == 0);
            }
            else
            {
                WriteInside([entry.Name], () => WriteEntries((DirectoryInfo)entry, depth + 1));
            }
        }
    }

    public void WriteFiles(ProgramFolder folder)
    {
        foreach (var (name, content) in folder.Files)
        {
            Take(0, entries: 1);
            _writer.BeginEntry(EntryKind.File, name);
            WriteContent(new MemoryStream(content, writable: false), name);
        }
    }

    public void WriteEntries(ProgramFolder folder)
    {
        WriteFiles(folder);
        foreach (var (name, inner) in folder.Folders)
        {
            WriteInside([name], () => WriteEntries(inner));
        }
    }

    public void WriteFile(string name, string hostPath, bool isEmpty)
    {
        Take(0, entries: 1);
        _writer.BeginEntry(EntryKind.File, name);
        using var content = isEmpty ? Stream.Null : HostFiles.OpenRead(hostPath);
        WriteContent(content, hostPath);
    }

    // Chunks are always filled, so that the units of loading do not depend on how a pipe delivered the bytes.
    private void WriteContent(Stream content, string source)
    {
        int count;
        do
        {
            _cancellation.ThrowIfCancellationRequested();
            count =
                HostFiles.Reading(source, () => content.ReadAtLeast(_chunk, _chunk.Length, throwOnEndOfStream: false));
            Take(count);
            _writer.WriteChunk(_chunk.AsSpan(0, count));
        }
        while (count == _chunk.Length);

        if (count > 0)
        {
            _writer.WriteChunk([]);
        }
    }

    private void Take(long bytes, int entries = 0)
    {
        if (!_quota.TryTake(bytes, entries))
        {
            throw new KostoException(
                KostoError.LimitExceeded,
                $"The input is larger than the job's storage of {_quota.LimitBytes:N0} bytes, or has more than {FileLimits.MaxEntries:N0} files.",
                "Raise the storage (--storage, up to 16 GiB), or split the input over several jobs.");
        }

        _contentBytes += bytes;
        _nameCount += entries;
    }
}
