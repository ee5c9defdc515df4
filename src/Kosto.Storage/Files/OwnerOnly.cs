namespace Kosto.Storage.Files;

/// <summary>
/// Creates files and folders that no other user can read. On Windows they inherit their folder's access list.
/// </summary>
internal static class OwnerOnly
{
    private const UnixFileMode ReadWrite = UnixFileMode.UserRead | UnixFileMode.UserWrite;

    /// <summary>Durably creates the folder and its missing parents. One that exists keeps its mode.</summary>
    public static void CreateFolder(string path) => StoreErrors.Guard(path, () =>
    {
        var folder = new DirectoryInfo(path);
        if (folder.Exists || folder.Parent is not { } parent)
        {
            return;
        }

        CreateFolder(parent.FullName);
        _ = OperatingSystem.IsWindows()
            ? Directory.CreateDirectory(path)
            : Directory.CreateDirectory(path, ReadWrite | UnixFileMode.UserExecute);
        Posix.SyncFolder(parent.FullName);
    });

    /// <summary>Whether no other user may use the folder. On Windows that is never known.</summary>
    public static bool IsPrivate(string folder) =>
        !OperatingSystem.IsWindows() && File.GetUnixFileMode(folder) == (ReadWrite | UnixFileMode.UserExecute);

    /// <summary>Opens a file, unbuffered and locked against other openers. Child processes do not inherit it.</summary>
    public static FileStream OpenExclusive(string path, FileMode mode)
    {
        var options = new FileStreamOptions { Mode = mode, Access = FileAccess.ReadWrite, Share = FileShare.None, BufferSize = 0 };
        if (!OperatingSystem.IsWindows())
        {
            options.UnixCreateMode = ReadWrite;
        }

        return new FileStream(path, options);
    }
}
