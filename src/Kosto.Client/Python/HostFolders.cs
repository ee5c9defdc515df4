using System.IO.Enumeration;
using Kosto.Client.Local;
using Kosto.Sandbox.Files;

namespace Kosto.Client.Python;

/// <summary>Walks this machine's folders of Python code, following links as Python's imports do.</summary>
internal static class HostFolders
{
    /// <summary>Leaves room, within the guest's limit, for the folders that a script's files are put in.</summary>
    private const int MaxDepth = FileLimits.MaxDepth / 2;

    /// <summary>A folder's folders and wanted files, sorted, without hidden names and caches.</summary>
    public static List<FileSystemInfo> VisibleEntries(
        DirectoryInfo folder, Func<string, bool> wantsFile, bool skipsUnreadable)
    {
        var options = new EnumerationOptions { AttributesToSkip = 0, IgnoreInaccessible = skipsUnreadable };
        return HostFiles.Reading(folder.FullName, () =>
        {
            var entries = new FileSystemEnumerable<FileSystemInfo>(
                folder.FullName, (ref entry) => entry.ToFileSystemInfo(), options)
            {
                ShouldIncludePredicate = (ref entry) =>
                    IsVisible(entry.FileName) && (entry.IsDirectory || wantsFile(entry.FileName.ToString())),
            };
            return entries.OrderBy(entry => entry.Name, StringComparer.Ordinal).ToList();
        });
    }

    /// <summary>What a link leads to, or the entry itself. Null if that does not exist.</summary>
    public static FileSystemInfo? Follow(FileSystemInfo entry)
    {
        try
        {
            var target = entry.ResolveLinkTarget(returnFinalTarget: true) ?? entry;
            return target.Exists ? target : null;
        }
        catch (IOException)
        {
            // The links form a loop, or the name is not UTF-8 and cannot be found again.
            return null;
        }
    }

    public static DirectoryInfo Parent(FileSystemInfo file) => new(Path.GetDirectoryName(file.FullName) ?? ".");

    /// <summary>False for a folder that a link has led back to, or that lies too deep to be a package.</summary>
    public static bool MayEnter(DirectoryInfo folder, IReadOnlyList<string> above) =>
        above.Count < MaxDepth && !above.Contains(Path.TrimEndingDirectorySeparator(folder.FullName));

    /// <summary>Whether it is a virtual environment or one of Conda's, which holds another machine's Python.</summary>
    public static bool IsEnvironment(DirectoryInfo folder) =>
        File.Exists(Path.Combine(folder.FullName, "pyvenv.cfg"))
        || Directory.Exists(Path.Combine(folder.FullName, "conda-meta"));

    private static bool IsVisible(ReadOnlySpan<char> name) =>
        name is not (['.', ..] or "__pycache__") && FileLimits.IsName(name.ToString());
}
