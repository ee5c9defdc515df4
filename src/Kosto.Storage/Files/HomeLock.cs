using System.Globalization;
using Kosto.Core.Text;

namespace Kosto.Storage.Files;

/// <summary>
/// Keeps two servers off one home folder. The system releases it however the process ends, and children do not inherit
/// it.
/// </summary>
internal sealed class HomeLock : IDisposable
{
    private const string LockFile = "lock";

    /// <summary>Only for the error message. It is a file of its own because the locked one cannot be opened.</summary>
    private const string HolderFile = "lock.pid";

    private readonly FileStream _file;

    private HomeLock(FileStream file) => _file = file;

    /// <summary>EWOULDBLOCK, or Windows' sharing violation.</summary>
    private static int HeldCode =>
        OperatingSystem.IsWindows() ? unchecked((int)0x80070020) : OperatingSystem.IsLinux() ? 11 : 35;

    /// <summary>Creates the folder if need be. Throws <see cref="KostoError.Conflict"/> if it is held.</summary>
    public static HomeLock Acquire(string folder) => TryAcquire(folder) ?? throw new KostoException(
        KostoError.Conflict,
        $"{Printable.Line(folder)} is in use by another Kosto process{Holder(folder)}.",
        "Stop that process, or give this one another KOSTO_HOME.");

    /// <summary>Returns null if the folder is held.</summary>
    public static HomeLock? TryAcquire(string folder)
    {
        OwnerOnly.CreateFolder(folder);
        if (TryLock(folder) is not { } file)
        {
            return null;
        }

        // .NET carries on in silence where locks are unsupported or switched off, so this one is tried.
        using var second = TryLock(folder);
        if (second is not null)
        {
            file.Dispose();
            throw new KostoException(
                KostoError.StoreFailure,
                $"File locks have no effect in {Printable.Line(folder)}.",
                "Keep KOSTO_HOME on a local disk, and unset DOTNET_SYSTEM_IO_DISABLEFILELOCKING.");
        }

        NameHolder(folder);
        return new HomeLock(file);
    }

    /// <summary>The file stays: deleting it would let two processes lock two files of one name.</summary>
    public void Dispose() => _file.Dispose();

    private static FileStream? TryLock(string folder) => StoreErrors.Guard(folder, () =>
    {
        try
        {
            return OwnerOnly.OpenExclusive(Path.Combine(folder, LockFile), FileMode.OpenOrCreate);
        }
        catch (IOException error) when (error.HResult == HeldCode)
        {
            return null;
        }
    });

    private static void NameHolder(string folder)
    {
        try
        {
            using var holder =
                new StreamWriter(OwnerOnly.OpenExclusive(Path.Combine(folder, HolderFile), FileMode.Create));
            holder.Write(Environment.ProcessId);
        }
        catch (Exception error) when (StoreErrors.IsFileFault(error))
        {
            // A server on a full disk must still start, to watch its channels.
        }
    }

    private static string Holder(string folder)
    {
        try
        {
            return int.TryParse(
                File.ReadAllText(Path.Combine(folder, HolderFile)), CultureInfo.InvariantCulture, out var id)
                ? $" (process {id})"
                : "";
        }
        catch (Exception error) when (StoreErrors.IsFileFault(error))
        {
            return "";
        }
    }
}
