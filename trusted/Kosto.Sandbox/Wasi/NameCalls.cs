using System.Text;
using Kosto.Sandbox.Files;

namespace Kosto.Sandbox.Wasi;

/// <summary>The calls that make, move and remove names.</summary>
internal static class NameCalls
{
    public static Errno CreateFolder(WasiCall call) =>
        call.TryResolve(0, 1, Rights.PathCreateDirectory, LastLink.Keep, out var place, out var errno)
            ? Add(call, place, call.State.Files.NewFolder())
            : errno;

    public static Errno CreateHardLink(WasiCall call)
    {
        // Wasmtime refuses to follow a link here.
        if (call.U32(1) != 0)
        {
            return Errno.Inval;
        }

        if (!call.TryLookUp(Rights.PathLinkSource, out var from, out var errno)
            || !call.TryResolve(4, 5, Rights.PathLinkTarget, LastLink.Keep, out var to, out errno))
        {
            return errno;
        }

        return from.Node switch { null => Errno.NoEnt, FolderInode => Errno.Perm, var node => Add(call, to, node) };
    }

    public static Errno CreateSymbolicLink(WasiCall call)
    {
        var errno = call.ReadPath(0, out var target);
        if (errno != Errno.Success
            || !call.TryResolve(2, 3, Rights.PathSymlink, LastLink.Keep, out var place, out errno))
        {
            return errno;
        }

        return target switch { "" => Errno.NoEnt, ['/', ..] => Errno.Perm, _ => Add(call, place, call.State.Files.NewLink(target)) };
    }

    public static Errno ReadLink(WasiCall call)
    {
        if (!call.TryResolve(0, 1, Rights.PathReadlink, LastLink.FollowBeforeSlash, out var place, out var errno))
        {
            return errno;
        }

        if (place.Node is not LinkInode link)
        {
            return place.Node is null ? Errno.NoEnt : Errno.Inval;
        }

        call.Charge(WasiTariff.Copied(link.SizeBytes));
        var count = (int)Math.Min(link.SizeBytes, call.U32(4));
        Encoding.UTF8.GetBytes(link.Target).AsSpan(0, count).CopyTo(call.Memory.Span(call.U32(3), count));
        return call.Return(count);
    }

    public static Errno Rename(WasiCall call)
    {
        if (!call.TryResolve(0, 1, Rights.PathRenameSource, LastLink.Keep, out var from, out var errno)
            || !call.TryResolve(3, 4, Rights.PathRenameTarget, LastLink.Keep, out var to, out errno))
        {
            return errno;
        }

        return from.Node switch
        {
            null => Errno.NoEnt,
            _ when from.IsDot || to.IsDot => Errno.Busy,
            not FolderInode when to.EndsInSlash => Errno.NotDir,
            var node => call.State.Files.Rename(node, from, to),
        };
    }

    public static Errno RemoveFolder(WasiCall call) => !call.TryResolve(0, 1, Rights.PathRemoveDirectory, LastLink.Keep, out var place, out var errno)
        ? errno
        : place.Node switch
        {
            null => Errno.NoEnt,
            _ when place.IsDot => Errno.Inval,
            FolderInode folder => folder.IsEmpty ? Remove(call, place) : Errno.NotEmpty,
            _ => Errno.NotDir,
        };

    public static Errno RemoveFile(WasiCall call) => !call.TryResolve(0, 1, Rights.PathUnlinkFile, LastLink.Keep, out var place, out var errno)
        ? errno
        : place.Node switch { null => Errno.NoEnt, FolderInode => Errno.IsDir, _ => Remove(call, place) };

    private static Errno Add(WasiCall call, Place place, Inode node) => place switch
    {
        { Node: not null } => Errno.Exist,
        { EndsInSlash: true } when node is not FolderInode => Errno.NoEnt,
        _ => call.State.Files.Link(place.Folder, place.Name, node),
    };

    private static Errno Remove(WasiCall call, Place place)
    {
        call.State.Files.Unlink(place.Folder, place.Name);
        return Errno.Success;
    }
}
