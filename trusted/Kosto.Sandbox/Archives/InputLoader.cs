using Kosto.Sandbox.Files;
using Kosto.Sandbox.Wasi;

namespace Kosto.Sandbox.Archives;

/// <summary>
/// Builds a guest's state from an input archive. Loading is charged and limited as if the guest had written it all.
/// A shared input costs the same units, and gives the same times and numbers, as its entries would in the archive.
/// </summary>
internal sealed class InputLoader
{
    private readonly ArchiveReader _reader;
    private readonly GuestState _state;
    private readonly Queue<SharedTree> _shared;

    private InputLoader(ArchiveReader reader, GuestState state, SharedInputs? shared)
    {
        _shared = new Queue<SharedTree>(shared?.Trees ?? []);
        _reader = reader;
        _state = state;
    }

    public static GuestState Load(Stream archive, long storageBytes, IWorkMeter meter, SharedInputs? shared = null) =>
        Load(new ArchiveReader(archive, ArchiveFormat.InputMagic), storageBytes, meter, shared);

    public static GuestState Load(ArchiveReader reader, long storageBytes, IWorkMeter meter, SharedInputs? shared)
    {
        var settings = JobSettings.Read(reader);
        meter.Charge(
            settings.Arguments.Concat(settings.Environment)
                .Concat(settings.Preopens)
                .Concat(settings.Interpreter)
                .Sum(text => WasiTariff.Entry + WasiTariff.Stored(text.Length)));
        var state = new GuestState(settings, storageBytes, meter);
        var loader = new InputLoader(reader, state, shared);
        if (shared is not null)
        {
            state.Files.WhenAllocatedPast(storageBytes - shared.StorageBytes, shared.Release);
        }

        loader.LoadContent(state.Stdin);
        loader.LoadFolder(state.Files.Root);
        foreach (var name in settings.Preopens)
        {
            state.Preopen(name, FileLimits.Split(name).Aggregate(state.Files.Root, (folder, part) =>
                folder.Find(part) as FolderInode ?? throw new ArchiveException("a folder to preopen is not in it")));
        }

        if (settings.IsScript)
        {
            ScriptFiles.Open(state);
        }

        state.Files.Root.Walk((node, _) => node.Changed = false);
        return state;
    }

    private static void Fit(Errno errno) =>
        ArchiveReader.Require(errno == Errno.Success, "it does not fit in the job's storage");

    // Folders of one name are merged. Otherwise a later entry replaces an earlier one.
    private void LoadFolder(FolderInode folder)
    {
        var files = _state.Files;
        while (_reader.TryReadEntry(out var kind, out var name))
        {
            if (kind == EntryKind.Shared)
            {
                ArchiveReader.Require(_shared.Count > 0, "a shared input is missing, malformed or too large");
                LoadShared(folder, _shared.Dequeue().Entries);
                continue;
            }

            _state.Meter.Charge(WasiTariff.Call);
            switch (kind)
            {
                case EntryKind.Folder:
                    LoadFolder(FindOrPutFolder(folder, name));
                    break;
                case EntryKind.File:
                    LoadContent(Put(folder, name, files.NewFile()));
                    break;
                default:
                    Put(folder, name, files.NewLink(_reader.ReadLinkTarget()));
                    break;
            }
        }
    }

    private void LoadShared(FolderInode folder, IReadOnlyList<SharedEntry> entries)
    {
        foreach (var entry in entries)
        {
            _state.Meter.Charge(WasiTariff.Call);
            switch (entry)
            {
                case SharedFolder inner:
                    LoadShared(FindOrPutFolder(folder, entry.Name), inner.Entries);
                    break;
                case SharedFile file:
                    BorrowContent(Put(folder, entry.Name, _state.Files.NewFile()), file);
                    break;
                case SharedLink link:
                    Put(folder, entry.Name, _state.Files.NewLink(link.Target));
                    break;
            }
        }
    }

    private void BorrowContent(FileInode file, SharedFile source)
    {
        foreach (var page in source.Pages)
        {
            _state.Meter.Charge(WasiTariff.Entry);
            Fit(_state.Files.AppendBorrowed(file, page));
        }

        file.Content.KnownDigest = source.Digest;
    }

    private FolderInode FindOrPutFolder(FolderInode folder, string name) =>
        folder.Find(name) as FolderInode ?? Put(folder, name, _state.Files.NewFolder());

    private T Put<T>(FolderInode folder, string name, T node)
        where T : Inode
    {
        if (folder.Find(name) is not null)
        {
            _state.Files.Unlink(folder, name);
        }

        Fit(_state.Files.Link(folder, name, node));
        return node;
    }

    private void LoadContent(FileInode file)
    {
        for (var chunk = _reader.ReadChunk(); !chunk.IsEmpty; chunk = _reader.ReadChunk())
        {
            _state.Meter.Charge(WasiTariff.Entry);
            Fit(_state.Files.Write(file, file.SizeBytes, chunk));
        }
    }
}
