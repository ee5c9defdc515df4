using Kosto.Sandbox.Files;
using Kosto.Sandbox.Wasi;

namespace Kosto.Sandbox.Archives;

/// <summary>Writes what a guest left behind as a result archive.</summary>
internal sealed class ResultWriter
{
    private readonly ArchiveWriter _writer;
    private readonly byte[] _chunk = GC.AllocateUninitializedArray<byte>(ArchiveFormat.MaxChunkBytes);

    private ResultWriter(ArchiveWriter writer) => _writer = writer;

    /// <param name="archive">Receives the archive, and stays open.</param>
    /// <param name="head">How the guest ended.</param>
    /// <param name="state">Null if the job ended before its input was loaded.</param>
    public static void Write(Stream archive, ResultHead head, GuestState? state)
    {
        var writer = new ArchiveWriter(archive, ArchiveFormat.ResultMagic);
        var result = new ResultWriter(writer);
        head.Write(writer);
        result.WriteContent(state?.Stdout ?? new FileInode());
        result.WriteContent(state?.Stderr ?? new FileInode());
        if (state is { Settings.ReturnFiles: true })
        {
            MarkFoldersOfChanges(state.Files.Root);
            result.WriteChanges(state, state.Files.Root);
        }

        writer.Finish();
    }

    private static bool MarkFoldersOfChanges(FolderInode folder)
    {
        foreach (var entry in folder.Entries)
        {
            folder.HoldsChange |= entry.Node is FolderInode inner ? MarkFoldersOfChanges(inner) : entry.Node.Changed;
        }

        return folder.IsInResult;
    }

    private void WriteChanges(GuestState state, FolderInode folder)
    {
        foreach (var (_, name, node) in state.DataIn(folder).Where(entry => entry.Node.IsInResult))
        {
            switch (node)
            {
                case FolderInode inner:
                    _writer.BeginEntry(EntryKind.Folder, name);
                    WriteChanges(state, inner);
                    _writer.EndFolder();
                    break;
                case FileInode file:
                    _writer.BeginEntry(EntryKind.File, name);
                    WriteContent(file);
                    break;
                case LinkInode link:
                    _writer.WriteLink(name, link.Target);
                    break;
            }
        }
    }

    private void WriteContent(FileInode file)
    {
        for (var offset = 0L; offset < file.SizeBytes; offset += _chunk.Length)
        {
            var chunk = _chunk.AsSpan(0, (int)Math.Min(_chunk.Length, file.SizeBytes - offset));
            file.Content.Read(offset, chunk);
            _writer.WriteChunk(chunk);
        }

        _writer.WriteChunk([]);
    }
}
