using Kosto.Sandbox.Files;

namespace Kosto.Sandbox.Wasi;

/// <summary><c>path_open</c>.</summary>
internal static class OpenCall
{
    [Flags]
    private enum OpenFlags
    {
        Create = 1,
        Directory = 2,
        Exclusive = 4,
        Truncate = 8,
    }

    public static Errno Open(WasiCall call)
    {
        var flags = (OpenFlags)call.U32(4);
        var asked = (Rights)call.U64(5);
        var creates = (flags & OpenFlags.Create) != 0;
        var truncates = (flags & OpenFlags.Truncate) != 0;
        var wantsFolder = (flags & OpenFlags.Directory) != 0;
        var mustBeNew = creates && (flags & OpenFlags.Exclusive) != 0;
        var needed =
            Rights.PathOpen | (creates ? Rights.PathCreateFile : 0) | (truncates ? Rights.PathFilestatSetSize : 0);
        if (!call.TryDescriptor(needed, out var parent, out var errno)
            || !(mustBeNew ? call.TryResolve(0, 2, needed, LastLink.Keep, out var place, out errno) : call.TryLookUp(needed, out place, out errno)))
        {
            return errno;
        }

        errno = place.Node switch
        {
            _ when wantsFolder && (creates || truncates) => Errno.Inval,
            _ when call.State.Descriptors.IsFull => Errno.MFile,
            null when !creates => Errno.NoEnt,
            null => place.EndsInSlash ? Errno.IsDir : Errno.Success,
            _ when mustBeNew => Errno.Exist,
            LinkInode => Errno.Loop,
            FolderInode => creates || truncates || (asked & Rights.FdWrite) != 0 ? Errno.IsDir : Errno.Success,
            _ when wantsFolder => Errno.NotDir,
            FileInode file when truncates => call.State.Files.Resize(file, 0),
            _ => Errno.Success,
        };
        if (errno != Errno.Success)
        {
            return errno;
        }

        var node = place.Node ?? call.State.Files.NewFile();
        if (place.Node is null && (errno = call.State.Files.Link(place.Folder, place.Name, node)) != Errno.Success)
        {
            return errno;
        }

        return call.Return(call.State.Descriptors.Add(new Descriptor(node, Granted(node, asked) & parent.Inheriting)
        {
            Inheriting = node is FolderInode ? parent.Inheriting : Rights.None,
            Flags = call.U32(7) & Descriptor.KnownFlags,
        }));
    }

    // Wasmtime looks only at the rights to read and write, so programs that run there ask carelessly for the others.
    // They get them all, less whatever was given up with fd_fdstat_set_rights.
    private static Rights Granted(Inode node, Rights asked) => (node, asked & (Rights.FdRead | Rights.FdWrite)) switch
    {
        (FolderInode, _) => Rights.OfFolder,
        (_, Rights.FdRead | Rights.FdWrite) => Rights.OfFile,
        (_, Rights.FdWrite) => Rights.OfFile & ~Rights.FdRead,
        _ => Rights.OfFile & ~Rights.Writing,
    };
}
