using System.ComponentModel;
using System.Runtime.InteropServices;
using System.Text;

namespace Kosto.Storage.Files;

/// <summary>
/// The two things that durable files need and .NET lacks: syncing a folder, and naming a file only if the name is free.
/// </summary>
internal static class Posix
{
    private const int Interrupted = 4;
    private const int InvalidArgument = 22;

    private static int ReadOnlyCloseOnExec =>
        OperatingSystem.IsLinux() ? 0x80000 : OperatingSystem.IsMacOS() ? 0x1000000 : 0;

    /// <summary>Makes the folder's entries durable. Windows journals them by itself.</summary>
    public static void SyncFolder(string path)
    {
        if (OperatingSystem.IsWindows())
        {
            return;
        }

        var descriptor = Open(Terminated(path), ReadOnlyCloseOnExec);
        if (descriptor < 0)
        {
            throw LastError();
        }

        using var handle = new Microsoft.Win32.SafeHandles.SafeFileHandle(descriptor, ownsHandle: true);
        while (Sync(descriptor) < 0)
        {
            switch (Marshal.GetLastPInvokeError())
            {
                case Interrupted:
                    continue;
                case InvalidArgument:
                    // This file system has no way to sync a folder.
                    return;
                default:
                    throw LastError();
            }
        }
    }

    /// <summary>
    /// Fails if the name is taken, atomically, which <see cref="File.Move(string, string)"/> does not; also where there
    /// are no hard links.
    /// </summary>
    public static bool TryLink(string existing, string name) =>
        !OperatingSystem.IsWindows() && Link(Terminated(existing), Terminated(name)) == 0;

    private static byte[] Terminated(string path) => Encoding.UTF8.GetBytes(path + '\0');

    private static IOException LastError() => new(new Win32Exception(Marshal.GetLastPInvokeError()).Message);

    [DllImport("libc", EntryPoint = "open", SetLastError = true)]
    private static extern int Open(byte[] path, int flags);

    [DllImport("libc", EntryPoint = "fsync", SetLastError = true)]
    private static extern int Sync(int descriptor);

    [DllImport("libc", EntryPoint = "link", SetLastError = true)]
    private static extern int Link(byte[] existing, byte[] name);
}
