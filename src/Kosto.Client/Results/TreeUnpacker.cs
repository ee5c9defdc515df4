using System.Text;
using Kosto.Client.Local;
using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Files;

namespace Kosto.Client.Results;

/// <summary>
/// Writes a result's files beneath one folder and nowhere else. Each name is one plain component, each folder on the
/// way is a real one, and a file is written beside its place and renamed into it, which replaces a symbolic or hard
/// link instead of writing through it.
/// </summary>
internal sealed class TreeUnpacker(ArchiveReader reader, CancellationToken cancellation)
{
    /// <summary>Linux's PATH_MAX, less room for a temporary name.</summary>
    private const int MaxHostPathBytes = 4096 - 32;

    private readonly List<string> _blocked = [];

    public List<string> Written { get; } = [];

    public List<string> SkippedLinks { get; } = [];

    /// <summary>
    /// With no folder, the tree is read and dropped. What cannot be written is reported after all that can.
    /// </summary>
    public void Unpack(string? folder)
    {
        UnpackFolder(folder is null ? null : Path.GetFullPath(folder), "", depth: 0);
        if (_blocked.Count > 0)
        {
            throw new KostoException(
                KostoError.Conflict,
                $"{_blocked.Count} of the job's files could not be written to '{folder}', the first being {_blocked[0]}: "
                    + "a file or folder is in the way, or this system does not allow the name.",
                "The others were written. Receive the result in an empty folder with a short path.");
        }
    }

    /// <summary>
    /// A target is safe if it first climbs, no higher than the root, and then only descends. The climb passes real
    /// folders, and a link met on the way down obeys this same rule.
    /// </summary>
    private static bool StaysInside(string target, int depth)
    {
        var names = FileLimits.Split(target);
        var climbs = names.TakeWhile(name => name == "..").Count();
        return !target.StartsWith('/') && climbs <= depth && names.Skip(climbs).All(IsHostName);
    }

    // Windows drops a trailing dot or space, and has devices such as NUL in every folder.
    private static bool IsHostName(string name) =>
        name != ".." && name.IndexOfAny(Path.GetInvalidFileNameChars()) < 0
        && (!OperatingSystem.IsWindows() || Path.GetFullPath($@"C:\{name}") == $@"C:\{name}");

    private static bool IsLink(string path) => new FileInfo(path).LinkTarget is not null;

    private static void Replace(string path, Action<string> create)
    {
        var temporary = Path.Join(Path.GetDirectoryName(path), $".kosto-{Path.GetRandomFileName()}");
        try
        {
            create(temporary);
            File.Move(temporary, path, overwrite: true);
        }
        finally
        {
            File.Delete(temporary);
        }
    }

    private static void RemoveLink(string path)
    {
        if (IsLink(path))
        {
            (OperatingSystem.IsWindows() && Directory.Exists(path) ? new DirectoryInfo(path) : (FileSystemInfo)new FileInfo(path))
                .Delete();
        }
    }

    private void UnpackFolder(string? hostFolder, string guestFolder, int depth)
    {
        while (reader.TryReadEntry(out var kind, out var name))
        {
            cancellation.ThrowIfCancellationRequested();
            var guestPath = $"{guestFolder}/{name}";
            var path = hostFolder is null ? null : PlaceFor(kind, hostFolder, name, guestPath);
            switch (kind)
            {
                case EntryKind.Folder:
                    MakeFolder(path);
                    UnpackFolder(path, guestPath, depth + 1);
                    break;
                case EntryKind.File:
                    MakeFile(path, guestPath);
                    break;
                default:
                    MakeLink(path, guestPath, reader.ReadLinkTarget(), depth);
                    break;
            }
        }
    }

    private string? PlaceFor(EntryKind kind, string hostFolder, string name, string guestPath)
    {
        var path = Path.Join(hostFolder, name);
        if (IsHostName(name) && Encoding.UTF8.GetByteCount(path) <= MaxHostPathBytes
            && (!(kind == EntryKind.Folder ? File.Exists(path) : Directory.Exists(path)) || IsLink(path)))
        {
            return path;
        }

        _blocked.Add(guestPath);
        return null;
    }

    private static void MakeFolder(string? path)
    {
        if (path is not null)
        {
            HostFiles.Writing(path, () =>
            {
                RemoveLink(path);
                Directory.CreateDirectory(path);
            });
        }
    }

    private void MakeFile(string? path, string guestPath)
    {
        if (path is null)
        {
            ResultUnpacker.CopyContent(reader, null, guestPath, cancellation);
            return;
        }

        HostFiles.Writing(path, () => Replace(path, temporary =>
        {
            using var file =
                new FileStream(temporary, FileMode.CreateNew, FileAccess.Write, FileShare.None, bufferSize: 0);
            if (!OperatingSystem.IsWindows() && File.Exists(path) && !IsLink(path))
            {
                // A private file stays private. Set-user-id and its like are not passed on to a job's bytes.
                File.SetUnixFileMode(file.SafeFileHandle, File.GetUnixFileMode(path) & (UnixFileMode)0b111_111_111);
            }

            ResultUnpacker.CopyContent(reader, file, path, cancellation);
        }));
        Written.Add(guestPath);
    }

    private void MakeLink(string? path, string guestPath, string target, int depth)
    {
        if (path is not null)
        {
            (StaysInside(target, depth) && TryLink(path, target) ? Written : SkippedLinks).Add(guestPath);
        }
    }

    private static bool TryLink(string path, string target)
    {
        try
        {
            RemoveLink(path);
            File.Delete(path);
            File.CreateSymbolicLink(path, target);
            return true;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return false;
        }
    }
}
