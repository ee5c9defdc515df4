using System.Text;
using Kosto.Sandbox.Wasi;

namespace Kosto.Sandbox.Files;

/// <summary>Where a path leads.</summary>
/// <param name="Folder">The folder that holds the last component.</param>
/// <param name="Name">That component, or <c>.</c> when the path ends in <c>.</c> or <c>..</c>.</param>
/// <param name="Node">What is there, if anything.</param>
/// <param name="EndsInSlash">The path can only mean a folder.</param>
internal readonly record struct Place(FolderInode Folder, string Name, Inode? Node, bool EndsInSlash)
{
    public bool IsDot => Name == ".";
}

/// <summary>What to do with a symbolic link that is a path's last component.</summary>
internal enum LastLink
{
    /// <summary>The call makes or removes the name itself.</summary>
    Keep,
    FollowBeforeSlash,
    Follow,
}

/// <summary>
/// Resolves a path beneath a folder. As in Wasmtime, neither <c>..</c> nor a link can leave that folder.
/// </summary>
internal static class PathResolver
{
    public static Errno Resolve(FolderInode start, string path, LastLink lastLink, IWorkMeter meter, out Place place)
    {
        place = default;
        var pending = new Stack<string>();
        var folder = start;
        var endsInSlash = path.EndsWith('/');
        var linksFollowed = 0;
        var errno = Push(pending, path, meter);
        while (errno == Errno.Success)
        {
            var name = pending.Pop();
            var isLast = pending.Count == 0;
            if (name == "..")
            {
                if (folder == start || folder.Parent is null)
                {
                    return Errno.Perm;
                }

                folder = folder.Parent;
                name = ".";
            }

            var node = name == "." ? folder : folder.Find(name);
            if (node is LinkInode link
                && (!isLast || lastLink == LastLink.Follow || (lastLink == LastLink.FollowBeforeSlash && endsInSlash)))
            {
                endsInSlash |= isLast && link.Target.EndsWith('/');
                errno = ++linksFollowed > FileLimits.MaxLinksFollowed ? Errno.Loop : Push(pending, link.Target, meter);
            }
            else if (isLast)
            {
                place = new Place(folder, name, node, endsInSlash);
                return endsInSlash && node is not (null or FolderInode) ? Errno.NotDir : Errno.Success;
            }
            else if (node is FolderInode inner)
            {
                folder = inner;
            }
            else
            {
                errno = node is null ? Errno.NoEnt : Errno.NotDir;
            }
        }

        return errno;
    }

    /// <summary>
    /// Puts a path's components before those that are still to be walked. Success means that there is at least one.
    /// </summary>
    private static Errno Push(Stack<string> pending, string path, IWorkMeter meter)
    {
        if (path is "" or ['/', ..])
        {
            return path == "" ? Errno.NoEnt : Errno.Perm;
        }

        var names = path.Split('/', StringSplitOptions.RemoveEmptyEntries);
        meter.Charge(path.Length + (names.Length * WasiTariff.Entry));
        for (var index = names.Length - 1; index >= 0; index--)
        {
            if (Encoding.UTF8.GetByteCount(names[index]) > FileLimits.MaxNameBytes)
            {
                return Errno.NameTooLong;
            }

            pending.Push(names[index]);
        }

        return Errno.Success;
    }
}
