using System.Diagnostics;
using System.Globalization;
using System.Runtime.InteropServices;
using Kosto.Enclave.Isolation;

namespace Kosto.Enclave.Tests.Isolation;

/// <summary>
/// The entry point of this test assembly. It plays native code in a runner, so that the enclave needs no way in for
/// tests. Its calls name only a file, a folder and a process that the test has made, and change nothing else.
/// </summary>
internal static class EscapedGuest
{
    public const int InheritedDescriptor = 7;

    private const uint SeccompCall = 317;

    /// <summary>A command that runs this program with the same <c>dotnet</c> as the tests.</summary>
    public static string[] Command(params string[] arguments) =>
        [Environment.ProcessPath, "exec", typeof(EscapedGuest).Assembly.Location, .. arguments];

    public static void Main(string[] arguments)
    {
        if (arguments is ["without-seccomp", .. var command])
        {
            RunWithoutSeccomp(command);
        }
        else if (arguments is [var mode, var wallet, var device, var neighbour])
        {
            TryEverything(
                mode == "confined", Calls(wallet, device, int.Parse(neighbour, CultureInfo.InvariantCulture)));
        }
    }

    // Prints "NAME: ERRNO" for each call, from a thread that is older than the filter and then from a newer one.
    private static void TryEverything(bool isConfined, Dictionary<string, long[]> calls)
    {
        void TryAll()
        {
            foreach (var (name, call) in calls)
            {
                long[] padded = [.. call, 0, 0, 0, 0, 0, 0];
                var result = syscall(padded[0], padded[1], padded[2], padded[3], padded[4], padded[5], padded[6]);
                var error = result < 0 ? Marshal.GetLastPInvokeError() : 0;
                Console.WriteLine($"{name}: {error}");
            }
        }

        using var go = new ManualResetEventSlim();
        var older = new Thread(() =>
        {
            go.Wait();
            TryAll();
        });
        older.Start();
        Console.WriteLine("started: 0");
        if (isConfined)
        {
            RunnerIsolation.Enter(TeeKind.Tdx);
        }

        go.Set();
        older.Join();
        var newer = new Thread(TryAll);
        newer.Start();
        newer.Join();
    }

    // Each is a system call's number and its arguments. Many are invalid, so that they do nothing even unconfined.
    private static Dictionary<string, long[]> Calls(string wallet, string device, int neighbour)
    {
        const long CurrentFolder = -100, Invalid = -1, X32 = 0x4000_0000;
        static long Text(string text) => Marshal.StringToCoTaskMemUTF8(text);
        var (buffer, missing) = ((long)Marshal.AllocHGlobal(1024), Text(Path.Combine(device, "missing")));
        return new()
        {
            ["read an inherited file"] = [0, InheritedDescriptor, buffer, 1],
            ["open the wallet"] = [2, Text(wallet)],
            ["openat the wallet"] = [257, CurrentFolder, Text(wallet)],
            ["openat the wallet as x32"] = [X32 | 257, CurrentFolder, Text(wallet)],
            ["stat the wallet"] = [262, CurrentFolder, Text(wallet), buffer],
            ["delete a file"] = [87, missing],
            ["ask the device for evidence"] = [83, Text(Path.Combine(device, "entry"))],
            ["ioctl"] = [16, Invalid],
            ["make an internet socket"] = [41, 2, 1],
            ["make a local socket"] = [41, 1, 1],
            ["execve"] = [59, missing],
            ["execveat"] = [322, CurrentFolder, missing],
            ["clone a process"] = [56, 0x800],
            ["unshare"] = [272, 0],
            ["mount"] = [165, 0, missing],
            ["change user"] = [105, Invalid],
            ["ptrace a neighbour"] = [101, 2, neighbour],
            ["read a neighbour's memory"] = [310, neighbour],
            ["write a neighbour's memory"] = [311, neighbour],
            ["kill a neighbour"] = [62, neighbour, 0],
            ["tkill a neighbour"] = [200, neighbour, 0],
            ["tgkill a neighbour"] = [234, neighbour, neighbour, 0],
            ["signal a neighbour by fcntl"] = [72, Invalid, 8, neighbour],
            ["open a neighbour's pidfd"] = [434, neighbour],
            ["set a neighbour's limits"] = [302, neighbour],
            ["set a neighbour's processors"] = [203, neighbour, 0, buffer],
            ["merge pages with a neighbour"] = [28, 1, 0, 12],
            ["share memory"] = [30, Invalid],
            ["prctl"] = [157, 3],
        };
    }

    // Stands for a kernel or a container that offers no seccomp: every call is allowed but that one.
    private static void RunWithoutSeccomp(string[] command)
    {
        var others = Enumerable.Range(0, 500).Select(number => (uint)number).Where(number => number != SeccompCall);
        Trace.Assert(SeccompFilter.Install([.. others.Select(number => new AllowedCall(number))]) is null);
        nint[] vector = [.. command.Select(Marshal.StringToCoTaskMemUTF8), 0];
        Environment.ExitCode = execvp(vector[0], vector);
    }

    [DllImport("libc", SetLastError = true)]
    private static extern long syscall(long number, long a, long b, long c, long d, long e, long f);

    [DllImport("libc")]
    private static extern int execvp(nint file, nint[] arguments);
}
