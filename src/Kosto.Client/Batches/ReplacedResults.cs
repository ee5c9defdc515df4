using System.Formats.Tar;
using Kosto.Client.Local;

namespace Kosto.Client.Batches;

/// <summary>
/// Keeps a result whose folder another job is about to take. It becomes an archive, so that a script which gathers
/// every <c>stdout</c> under the batch's folder does not count it.
/// </summary>
internal static class ReplacedResults
{
    /// <returns>The archive's path, or null if the folder holds nothing.</returns>
    public static string? Keep(string batchFolder, string name)
    {
        var folder = new DirectoryInfo(Path.Combine(batchFolder, name));
        var withoutLinks =
            new EnumerationOptions { RecurseSubdirectories = true, AttributesToSkip = FileAttributes.ReparsePoint };
        if (!folder.Exists || !folder.EnumerateFiles("*", withoutLinks).Any(IsWorthKeeping))
        {
            return null;
        }

        var archives = Path.Combine(batchFolder, BatchFolder.StateName, "replaced");
        var path = Enumerable.Range(1, int.MaxValue)
            .Select(number => Path.Combine(archives, $"{name}.{number}.tar"))
            .First(each => !File.Exists(each));
        HostFiles.Writing(path, () =>
        {
            Directory.CreateDirectory(archives);
            var partial = $"{path}.partial";
            using (var archive = File.Create(partial))
            {
                TarFile.CreateFromDirectory(folder.FullName, archive, includeBaseDirectory: true);
                archive.Flush(flushToDisk: true);
            }

            File.Move(partial, path);
        });
        return path;
    }

    /// <summary>A job that failed or was interrupted leaves these two behind, empty.</summary>
    private static bool IsWorthKeeping(FileInfo file) => file.Length > 0 || file.Name is not ("stdout" or "stderr");
}
