using Kosto.Sandbox.Files;
using Kosto.Sandbox.Wasi;

namespace Kosto.Sandbox.Archives;

/// <summary>
/// Builds a guest's state from an input archive. Loading is charged and limited as if the guest had written it all.
/// </summary>
internal sealed class InputLoader
{
    private readonly ArchiveReader _reader;
    private readonly GuestState _state;

    private InputLoader(ArchiveReader reader, GuestState state)
    {
        _reader = reader;
        _state = state;
    }

    public static GuestState Load(Stream archive, long storageBytes, IWorkMeter meter)
    {
        var reader = new ArchiveReader(archive, ArchiveFormat.InputMagic);
        var settings = JobSettings.Read(reader);
        meter.Charge(
            settings.Arguments.Concat(settings.Environment)
                .Concat(settings.Preopens)
                .Concat(settings.Interpreter)
                .Sum(text => WasiTariff.Entry + WasiTariff.Stored(text.Length)));
        var state = new GuestState(settings, storageBytes, meter);
        var loader = new InputLoader(reader, state);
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
            _state.Meter.Charge(WasiTariff.Call);
            switch (kind)
            {
                case EntryKind.Folder:
                    LoadFolder(folder.Find(name) as FolderInode ?? Put(folder, name, files.NewFolder()));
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
