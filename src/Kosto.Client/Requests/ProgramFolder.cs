using Kosto.Core.Receipts;

namespace Kosto.Client.Requests;

/// <summary>
/// Files that a program brings with it. They are held in memory, so that every job of the program gets the bytes that
/// its identity covers, whatever happens to the originals. It must not change once it is part of a program.
/// </summary>
internal sealed class ProgramFolder
{
    public SortedDictionary<string, byte[]> Files { get; } = new(StringComparer.Ordinal);

    public SortedDictionary<string, ProgramFolder> Folders { get; } = new(StringComparer.Ordinal);

    /// <summary>Whether there is a file anywhere in it.</summary>
    public bool HasFiles => Files.Count > 0 || Folders.Values.Any(folder => folder.HasFiles);

    /// <summary>The digest that a runner takes of the same folder.</summary>
    public Hash Digest() => FolderDigest.Of(
    [
        .. Files.Select(file => new FolderDigest.Entry(FolderDigest.File, file.Key, Hash.Of(file.Value))),
        .. Folders.Select(folder => new FolderDigest.Entry(FolderDigest.Folder, folder.Key, folder.Value.Digest())),
    ]);

    /// <summary>Removes the folders that hold no file.</summary>
    public void RemoveEmptyFolders()
    {
        foreach (var (name, folder) in Folders.ToList())
        {
            folder.RemoveEmptyFolders();
            if (!folder.HasFiles)
            {
                Folders.Remove(name);
            }
        }
    }
}
