using System.Runtime.InteropServices;

namespace Kosto.Enclave.Isolation;

/// <summary>The functions of Linux's C library with which a runner confines itself.</summary>
internal static partial class Libc
{
    /// <summary>ENOSYS.</summary>
    public const uint NoSuchCall = 38;

    private const string Library = "libc";

    /// <summary>A problem, with the error of the call that has just failed.</summary>
    public static string Failure(string problem) => $"{problem} ({Marshal.GetLastPInvokeErrorMessage()})";

    [LibraryImport(Library, EntryPoint = "syscall", SetLastError = true)]
    public static partial long Syscall(long number, long first, long second, long third);

    [LibraryImport(Library, EntryPoint = "prctl", SetLastError = true)]
    public static partial int Prctl(int option, nuint second, nuint third, nuint fourth, nuint fifth);

    [LibraryImport(Library, EntryPoint = "fcntl", SetLastError = true)]
    public static partial int Fcntl(int descriptor, int command);

    [LibraryImport(Library, EntryPoint = "dup2", SetLastError = true)]
    public static partial int Dup2(int from, int to);

    [LibraryImport(Library, EntryPoint = "geteuid")]
    public static partial uint GetEffectiveUser();

    // The kernel keeps ids for each thread. Unlike the bare system calls, these three change them on every thread.
    [LibraryImport(Library, EntryPoint = "setgroups", SetLastError = true)]
    public static partial int SetGroups(nuint count, nint groups);

    [LibraryImport(Library, EntryPoint = "setresgid", SetLastError = true)]
    public static partial int SetGroup(uint real, uint effective, uint saved);

    [LibraryImport(Library, EntryPoint = "setresuid", SetLastError = true)]
    public static partial int SetUser(uint real, uint effective, uint saved);
}
