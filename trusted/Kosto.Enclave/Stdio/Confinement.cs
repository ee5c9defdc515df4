using System.Diagnostics.CodeAnalysis;
using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace Kosto.Enclave.Stdio;

/// <summary>
/// Closes the ways by which an ordinary process spills its memory: core dumps, debuggers and the last words of a crash.
/// </summary>
internal static partial class Confinement
{
    private const string Libc = "libc";
    private const int Stdin = 0;
    private const int Stdout = 1;
    private const int Stderr = 2;
    private const int RlimitCore = 4;
    private const int PrSetDumpable = 4;
    private const int Sigint = 2;
    private const nint IgnoreSignal = 1;
    private const int CrashExitCode = 70;
    private const string OwnDescriptors = "/proc/self/fd";

    /// <summary>A copy of stdout for the frames, which <see cref="Silence"/> leaves alone.</summary>
    public static readonly int Frames = OperatingSystem.IsWindows() ? Stdout : Dup(Stdout);

    public static Stream OpenInput() =>
        OperatingSystem.IsWindows() ? Console.OpenStandardInput() : Open(Stdin, FileAccess.Read);

    public static Stream OpenOutput() =>
        OperatingSystem.IsWindows() ? Console.OpenStandardOutput() : Open(Frames, FileAccess.Write);

    /// <summary>
    /// Called before any job's key comes in. A panic in Wasmtime or a fatal error in .NET writes to stderr, and may
    /// quote the guest's code.
    /// </summary>
    public static void Silence()
    {
        AppDomain.CurrentDomain.UnhandledException += (_, _) => Exit(CrashExitCode);
        if (OperatingSystem.IsWindows())
        {
            return;
        }

        using var nowhere = File.OpenHandle("/dev/null", FileMode.Open, FileAccess.Write, FileShare.ReadWrite);
        foreach (var descriptor in CopiesOfStderr().Append(Stdout).Append(Stderr))
        {
            if (Dup2((int)nowhere.DangerousGetHandle(), descriptor) < 0)
            {
                throw new IOException("The enclave cannot close its stderr.");
            }
        }

        // Ctrl+C reaches every process of a terminal, and it is for the host to end its enclaves in order.
        _ = Signal(Sigint, IgnoreSignal);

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

    /// <summary>The .NET runtime takes a copy of its own as it starts.</summary>
    private static List<int> CopiesOfStderr()
    {
        static string? Target(int descriptor) => new FileInfo($"{OwnDescriptors}/{descriptor}").LinkTarget;

        const int DescriptorsAtStart = 64;
        return Target(Stderr) is { } stderr
            ? [.. Enumerable.Range(Stderr + 1, DescriptorsAtStart).Where(other => other != Frames && Target(other) == stderr)]
            : [];
    }

    private static FileStream Open(int descriptor, FileAccess access) =>
        new(new SafeFileHandle(descriptor, ownsHandle: false), access, bufferSize: 0);

    [LibraryImport(Libc, EntryPoint = "dup")]
    private static partial int Dup(int descriptor);

    [LibraryImport(Libc, EntryPoint = "dup2")]
    private static partial int Dup2(int from, int to);

    [LibraryImport(Libc, EntryPoint = "signal")]
    private static partial nint Signal(int signal, nint handler);

    [LibraryImport(Libc, EntryPoint = "setrlimit")]
    private static partial int SetRlimit(int resource, ReadOnlySpan<ulong> softAndHard);

    [LibraryImport(Libc, EntryPoint = "prctl")]
    private static partial int Prctl(int option, nuint second, nuint third, nuint fourth, nuint fifth);

    [LibraryImport(Libc, EntryPoint = "_exit")]
    private static partial void ExitNow(int code);
}
