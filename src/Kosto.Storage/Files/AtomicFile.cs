namespace Kosto.Storage.Files;

/// <summary>
/// Small owner-only files that are durable on return, and after a crash hold all of the old content or all of the new.
/// Folders are made as needed.
/// </summary>
internal static class AtomicFile
{
    public static void Write(string path, ReadOnlySpan<byte> content)
    {
        using var file = PendingFile.Beside(path);
        Fill(file, path, content);
        file.Publish(path);
    }

    /// <summary>Returns false, and changes nothing, if the file exists.</summary>
    public static bool TryCreate(string path, ReadOnlySpan<byte> content)
    {
        using var file = PendingFile.Beside(path);
        Fill(file, path, content);
        return file.TryPublishNew(path);
    }

    private static void Fill(PendingFile file, string path, ReadOnlySpan<byte> content)
    {
        try
        {
            file.Stream.Write(content);
        }
        catch (Exception error) when (StoreErrors.IsFileFault(error))
        {
            throw StoreErrors.File(path, error);
        }
    }
}
