namespace Kosto.Storage.Files;

/// <summary>
/// A file under a temporary name. It gets its real one only once it is whole and on disk, and is otherwise deleted.
/// </summary>
internal sealed class PendingFile : IDisposable
{
    private const string Prefix = ".kosto-pending-";

    /// <summary>
    /// A writer's lock protects its file, except for the moments between creating and locking, and closing and naming.
    /// </summary>
    private static readonly TimeSpan AbandonedAfter = TimeSpan.FromMinutes(10);

    public PendingFile(string folder)
    {
        OwnerOnly.CreateFolder(folder);
        Path = System.IO.Path.Combine(folder, Prefix + Guid.NewGuid().ToString("N"));
        Stream = StoreErrors.Guard(folder, () => OwnerOnly.OpenExclusive(Path, FileMode.CreateNew));
    }

    public string Path { get; }

    public FileStream Stream { get; private set; }

    public static PendingFile Beside(string destination) => new(FolderOf(destination));

    /// <summary>Deletes what killed processes left in the folder, and nothing that a live one is writing.</summary>
    public static void Sweep(string folder, DateTimeOffset now)
    {
        var files = StoreErrors.Guard(folder, () => new DirectoryInfo(folder).GetFiles(Prefix + "*"));
        foreach (var file in files.Where(file => now - file.LastWriteTimeUtc > AbandonedAfter))
        {
            BestEffort(() =>
            {
                file.Open(FileMode.Open, FileAccess.Read, FileShare.None).Dispose();
                file.Delete();
            });
        }
    }

    /// <summary>Lets other code write to <see cref="Path"/>.</summary>
    public void Close() => Stream.Dispose();

    /// <summary>Names the file durably, replacing any other of that name.</summary>
    public void Publish(string destination) => StoreErrors.Guard(destination, () =>
    {
        Sync();
        File.Move(Path, destination, overwrite: true);
        Posix.SyncFolder(FolderOf(destination));
    });

    /// <summary>
    /// Names the file durably, unless the name is taken. Of several processes that try at once, one succeeds.
    /// </summary>
    public bool TryPublishNew(string destination) => StoreErrors.Guard(destination, () =>
    {
        Sync();
        var published = Posix.TryLink(Path, destination) || TryMove(destination);

        // Also for the loser, who goes on to rely on the winner's file.
        Posix.SyncFolder(FolderOf(destination));
        return published;
    });

    public void Dispose()
    {
        Close();
        BestEffort(() => File.Delete(Path));
    }

    private static string FolderOf(string path) =>
        System.IO.Path.GetDirectoryName(System.IO.Path.GetFullPath(path)) ?? path;

    private static void BestEffort(Action cleanUp)
    {
        try
        {
            cleanUp();
        }
        catch (Exception error) when (StoreErrors.IsFileFault(error))
        {
            // The file is in use or out of reach, and a later sweep will try again.
        }
    }

    private bool TryMove(string destination)
    {
        try
        {
            File.Move(Path, destination, overwrite: false);
            return true;
        }
        catch (IOException) when (File.Exists(destination))
        {
            return false;
        }
    }

    private void Sync()
    {
        if (!Stream.CanWrite)
        {
            Stream = new FileStream(Path, FileMode.Open, FileAccess.Write, FileShare.None);
        }

        Stream.Flush(flushToDisk: true);
        Close();
    }
}
