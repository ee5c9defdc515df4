using System.Runtime.InteropServices;

namespace Kosto.Cli.Shell;

/// <summary>Notices a standard stream that was closed when the process started, as by <c>&lt;&amp;-</c>.</summary>
internal static class StandardStreams
{
    public const int Input = 0;
    public const int Output = 1;
    public const int Error = 2;

    private const int GetDescriptorFlags = 1;
    private const int CloseOnExec = 1;

    /// <summary>
    /// The runtime reuses a closed stream's number for a file or pipe of its own, which must be neither read nor
    /// written. It opens those to close on exec, and no inherited descriptor can have that flag.
    /// </summary>
    public static bool WasClosed(int descriptor)
    {
        if (OperatingSystem.IsWindows())
        {
            return false;
        }

        var flags = Control(descriptor, GetDescriptorFlags);
        return flags < 0 || (flags & CloseOnExec) != 0;
    }

    [DllImport("libc", EntryPoint = "fcntl")]
    private static extern int Control(int descriptor, int command);
}
