using Kosto.Core.Text;

namespace Kosto.Storage;

/// <summary>Failures that several back ends report alike.</summary>
internal static class StoreErrors
{
    public const string DiskHint = "Check that the disk has free space and that this user may write there.";
    public const string RestoreHint =
        "Keep the damaged store, and restore the latest backup as docs/operating/storage.md describes.";

    /// <summary>.NET reports a file that outgrows the process's size limit as an argument out of range.</summary>
    public static bool IsFileFault(Exception error) =>
        error is IOException or UnauthorizedAccessException or ArgumentOutOfRangeException { ParamName: "value" };

    public static KostoException File(string path, Exception cause) =>
        new(
            KostoError.StoreFailure,
            $"Cannot use {Printable.Line(path)}: {Printable.Line(cause.Message)}",
            DiskHint,
            cause);

    public static KostoException NewerFormat(string store, long version, int known) => new(
        KostoError.StoreFailure, $"{Printable.Line(store)} has format {version}, and this Kosto reads up to format {known}.", "Use the newer Kosto that wrote it.");

    public static KostoException NoBlob(Hash blob) => new(KostoError.NotFound, $"The blob {blob} is not stored.");

    /// <summary>Runs file operations on <paramref name="path"/>, and reports their faults as the store's.</summary>
    public static T Guard<T>(string path, Func<T> operation)
    {
        try
        {
            return operation();
        }
        catch (Exception error) when (IsFileFault(error))
        {
            throw File(path, error);
        }
    }

    public static void Guard(string path, Action operation) => Guard(path, () =>
    {
        operation();
        return true;
    });
}
