namespace Kosto.Client.Local;

/// <summary>Turns a failure of this machine's file system into an error that names the file.</summary>
internal static class HostFiles
{
    public static FileStream OpenRead(string path) =>
        Reading(
            path,
            () =>
                new FileStream(
                    path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete, bufferSize: 0));

    public static T Reading<T>(string path, Func<T> read)
    {
        try
        {
            return read();
        }
        catch (Exception error) when (error is FileNotFoundException or DirectoryNotFoundException || (error is ArgumentException && path == ""))
        {
            // .NET reads a name that is not UTF-8 with a replacement character, and then cannot find it.
            var hint = path.Contains('\uFFFD') ? "Its name is not UTF-8: rename it." : "Check the path.";
            throw new KostoException(KostoError.NotFound, $"There is no file '{path}'.", hint, error);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw Failure("read", path, error, "Check that it is a file that you may read.");
        }
    }

    public static void Writing(string path, Action write)
    {
        try
        {
            write();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException || (error is ArgumentException && path == ""))
        {
            throw Failure(
                "write",
                path,
                error,
                "Check that its folder exists, that you may write there, and that the disk has room.");
        }
    }

    private static KostoException Failure(string verb, string path, Exception error, string hint) => new(
        KostoError.InvalidInput,
        $"Cannot {verb} '{path}': " + error switch
        {
            ArgumentException => "the path is empty.",
            UnauthorizedAccessException when Directory.Exists(path) => "it is a folder, or access is denied.",
            _ => error.Message,
        },
        hint,
        error);
}
