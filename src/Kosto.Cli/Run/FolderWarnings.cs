using System.IO.Enumeration;
using Kosto.Cli.Shell;
using Kosto.Sandbox.Files;

namespace Kosto.Cli.Run;

/// <summary>Tells the user of paths that work on this machine, and will not in the job.</summary>
internal static class FolderWarnings
{
    private static readonly EnumerationOptions WholeTree =
        new() { AttributesToSkip = 0, RecurseSubdirectories = true, MaxRecursionDepth = FileLimits.MaxDepth };

    public static void Show(Terminal terminal, JobRequest request)
    {
        foreach (var (host, guest) in request.Files)
        {
            if (request.Arguments.Contains(host) && !FileLimits.Split(host).SequenceEqual(FileLimits.Split(guest)))
            {
                terminal.Say("warning", $"An argument is '{host}', and the job has that file at '{guest}'.");
            }
        }

        foreach (var warning in request.Folders.SelectMany(folder => Of(folder, request)))
        {
            terminal.Say("warning", warning);
        }
    }

    private static IEnumerable<string> Of(JobFolder folder, JobRequest request)
    {
        if (request.Arguments.FirstOrDefault(argument => IsMisplaced(argument, folder, request)) is { } path)
        {
            var host = Path.TrimEndingDirectorySeparator(folder.HostPath);
            yield return $"--dir puts the files of '{host}' at /, so the job has no '{path}'. "
                + $"To keep that path, write --dir {host}::/{string.Join('/', FileLimits.Split(host))}.";
        }

        var leaving = LinksIn(folder.HostPath).Where(link => LeadsOut(link, folder.HostPath)).ToList();
        if (leaving is [var first, ..])
        {
            yield return $"{leaving.Count} symbolic link(s) lead out of '{folder.HostPath}' or are absolute, and "
                + $"the job cannot follow them. The first is {first.FullName}. Copy their targets in with --dir.";
        }
    }

    /// <summary>Whether an argument names something in a folder at the root by the folder's path here.</summary>
    private static bool IsMisplaced(string argument, JobFolder folder, JobRequest request)
    {
        var host = FileLimits.Split(folder.HostPath);
        var named = FileLimits.Split(argument);
        if (!IsAtRoot(folder) || host is [] or ["..", ..] || !named.AsSpan().StartsWith(host))
        {
            return false;
        }

        var guestPaths = request.Folders.Select(each => each.GuestPath)
            .Concat(request.Files.Select(file => file.GuestPath));
        var isMounted = guestPaths.Any(path => FileLimits.Split(path) is [var top, ..] && top == named[0]);
        var isInARoot =
            request.Folders.Any(each => IsAtRoot(each) && Path.Exists(Path.Combine(each.HostPath, named[0])));
        return Path.Exists(argument) && !isMounted && !isInARoot;
    }

    private static bool IsAtRoot(JobFolder folder) => FileLimits.Split(folder.GuestPath).Length == 0;

    /// <summary>A folder that cannot be read is passed over here, and refused when the job is packed.</summary>
    private static FileSystemEnumerable<FileSystemInfo> LinksIn(string folder) =>
        new(folder, (ref entry) => entry.ToFileSystemInfo(), WholeTree)
        {
            ShouldIncludePredicate = (ref entry) => entry.Attributes.HasFlag(FileAttributes.ReparsePoint),
            ShouldRecursePredicate = (ref entry) => !entry.Attributes.HasFlag(FileAttributes.ReparsePoint),
        };

    private static bool LeadsOut(FileSystemInfo link, string folder)
    {
        if (link.LinkTarget is not { } target || Path.IsPathRooted(target))
        {
            return link.LinkTarget is not null;
        }

        // The guest cannot step above the folder, even to come back into it.
        var depth = Path.GetRelativePath(folder, link.FullName).Count(letter => letter == Path.DirectorySeparatorChar);
        foreach (var name in FileLimits.Split(target.Replace(Path.DirectorySeparatorChar, '/')))
        {
            depth += name == ".." ? -1 : 1;
            if (depth < 0)
            {
                return true;
            }
        }

        return false;
    }
}
