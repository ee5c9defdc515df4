using System.Diagnostics.CodeAnalysis;
using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace Kosto.Enclave;

/// <summary>Closes the ways by which an ordinary process spills its memory: core dumps, debuggers and the last words of a crash.</summary>
internal static partial class Confinement
{
    private const string Libc = "libc";
    private const int Stdin = 0;
    private const int Stdout = 1;
    private const int Stderr = 2;
    private const int RlimitCore = 4;
    private const int PrSetDumpable = 4;

    public static Stream OpenInput() => OperatingSystem.IsWindows() ? Console.OpenStandardInput() : Open(Stdin, FileAccess.Read);

    /// <summary>A copy of stdout, which <see cref="Silence"/> leaves alone.</summary>
    public static Stream OpenOutput() => OperatingSystem.IsWindows() ? Console.OpenStandardOutput() : Open(Dup(Stdout), FileAccess.Write);

    /// <summary>
    /// Called before any job's key comes in. A panic in Wasmtime or a fatal error in .NET writes to stderr, and may
    /// quote the guest's code.
    /// </summary>
    public static void Silence()
    {
        if (OperatingSystem.IsWindows())
        {
            return;
        }

        using var nowhere = File.OpenHandle("/dev/null", FileMode.Open, FileAccess.Write, FileShare.ReadWrite);
        var descriptor = (int)nowhere.DangerousGetHandle();
        if (Dup2(descriptor, Stdout) < 0 || Dup2(descriptor, Stderr) < 0)
        {
            throw new IOException("The enclave cannot close its stderr.");
        }

        // Gramine may refuse these two. There the hardware keeps the memory from dumps and debuggers.
        _ = SetRlimit(RlimitCore, [0, 0]);
        _ = OperatingSystem.IsLinux() ? Prctl(PrSetDumpable, 0, 0, 0, 0) : 0;
    }

    /// <summary>Ends the process without running anything more, whatever its other threads are doing.</summary>
    [DoesNotReturn]
    public static void Exit(int code)
    {
        if (!OperatingSystem.IsWindows())
        {
            ExitNow(code);
        }

        Environment.Exit(code);
    }

    private static FileStream Open(int descriptor, FileAccess access) => new(new SafeFileHandle(descriptor, ownsHandle: false), access, bufferSize: 0);

    [LibraryImport(Libc, EntryPoint = "dup")]
    private static partial int Dup(int descriptor);

    [LibraryImport(Libc, EntryPoint = "dup2")]
    private static partial int Dup2(int from, int to);

    [LibraryImport(Libc, EntryPoint = "setrlimit")]
    private static partial int SetRlimit(int resource, ReadOnlySpan<ulong> softAndHard);

    [LibraryImport(Libc, EntryPoint = "prctl")]
    private static partial int Prctl(int option, nuint second, nuint third, nuint fourth, nuint fifth);

    [LibraryImport(Libc, EntryPoint = "_exit")]
    private static partial void ExitNow(int code);
}
