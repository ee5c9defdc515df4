using System.Globalization;

namespace Kosto.Enclave.Isolation;

/// <summary>A filter cannot take away a file, device or socket that was open before the runner started.</summary>
internal static class InheritedDescriptors
{
    private const int Stderr = 2;
    private const int GetDescriptorFlags = 1;
    private const int CloseOnExec = 1;

    /// <summary>Points each at <c>/dev/null</c>, except for the standard three and <paramref name="kept"/>.</summary>
    /// <returns>Null, or why it could not be done.</returns>
    public static string? GiveUp(int kept)
    {
        using var nowhere = File.OpenHandle("/dev/null", FileMode.Open, FileAccess.Write, FileShare.ReadWrite);
        foreach (var path in Directory.GetFileSystemEntries("/proc/self/fd"))
        {
            var descriptor = int.Parse(Path.GetFileName(path), CultureInfo.InvariantCulture);
            if (descriptor <= Stderr || descriptor == kept || !IsInherited(descriptor))
            {
                continue;
            }

            if (Libc.Dup2((int)nowhere.DangerousGetHandle(), descriptor) < 0)
            {
                return Libc.Failure($"it cannot give up descriptor {descriptor}");
            }
        }

        return null;
    }

    // One that closes on exec was opened by this process: the runtime's own pipes, and its assemblies for reading.
    private static bool IsInherited(int descriptor)
    {
        var flags = Libc.Fcntl(descriptor, GetDescriptorFlags);
        return flags >= 0 && (flags & CloseOnExec) == 0;
    }
}
