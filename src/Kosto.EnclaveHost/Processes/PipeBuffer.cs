using System.IO.Pipes;
using System.Runtime.InteropServices;

namespace Kosto.EnclaveHost.Processes;

/// <summary>
/// Linux gives a pipe 64 KiB, which is less than one frame of a blob. Host and enclave would then take turns at every
/// frame, and never work at the same time.
/// </summary>
internal static class PipeBuffer
{
    /// <summary>The most that Linux allows without privileges. Only what is in use takes memory.</summary>
    private const int Bytes = 1 << 20;

    private const int SetPipeSize = 1031;

    /// <summary>A refusal, as past the user's quota for pipes, only leaves the pipe slower.</summary>
    public static void Enlarge(Stream stream)
    {
        if (OperatingSystem.IsLinux() && stream is PipeStream pipe)
        {
            _ = Control(pipe.SafePipeHandle, SetPipeSize, Bytes);
        }
    }

    [DllImport("libc", EntryPoint = "fcntl")]
    private static extern int Control(SafeHandle descriptor, int command, nint argument);
}
