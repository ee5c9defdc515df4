using System.Text;
using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Files;

namespace Kosto.Sandbox.Wasi;

/// <summary>
/// Everything outside its own instance that a guest can observe or change. Nothing here refers to the host.
/// </summary>
internal sealed class GuestState
{
    public GuestState(JobSettings settings, long storageBytes, IWorkMeter meter)
    {
        Settings = settings;
        Meter = meter;
        Arguments = new StringTable(settings.GuestArguments());
        Environment = new StringTable(settings.Environment);
        Random = new SeededRandom(settings.Seed);
        Clock = new VirtualClock(meter);
        Files = new FileSystem(storageBytes, meter, Clock);
        Descriptors = new DescriptorTable(Files);
        Descriptors.Add(new Descriptor(Stdin, Rights.OfStream | Rights.FdRead));
        Descriptors.Add(new Descriptor(Stdout, Rights.OfStream | Rights.FdWrite));
        Descriptors.Add(new Descriptor(Stderr, Rights.OfStream | Rights.FdWrite));
    }

    public JobSettings Settings { get; private set; }

    public IWorkMeter Meter { get; }

    public StringTable Arguments { get; }

    public StringTable Environment { get; }

    public SeededRandom Random { get; }

    public VirtualClock Clock { get; }

    public FileSystem Files { get; }

    public DescriptorTable Descriptors { get; }

    public FileInode Stdin { get; } = NewStream();

    public FileInode Stdout { get; } = NewStream();

    public FileInode Stderr { get; } = NewStream();

    /// <summary>Puts changed files in the result, whatever the input asked for. The guest cannot tell.</summary>
    public void ReturnFiles() => Settings = Settings with { ReturnFiles = true };

    /// <summary>
    /// Opens a folder or a file under a name. A C library finds such a file as the path "." beneath it.
    /// </summary>
    public void Preopen(string name, Inode node)
    {
        var rights = node is FolderInode ? Rights.OfFolder : Rights.OfPreopenedFile;
        Descriptors.Add(new Descriptor(node, rights)
        {
            Inheriting = Rights.OfFolder | Rights.OfFile,
            PreopenName = Encoding.UTF8.GetBytes(name),
        });
    }

    /// <summary>A folder's entries, without what a script brought.</summary>
    public IEnumerable<FolderEntry> DataIn(FolderInode folder) =>
        folder.Entries.Where(entry => !ScriptFiles.IsHidden(this, folder, entry.Name));

    // The link is the job's own hold on the stream: closing it frees no storage.
    private static FileInode NewStream() => new(FileType.Unknown) { Links = 1 };
}
