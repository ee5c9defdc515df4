using System.Diagnostics;
using System.Runtime.InteropServices;

namespace Kosto.Bench.Meter;

/// <summary>Readings in seconds.</summary>
internal static class Clocks
{
    public static double Wall() => (double)Stopwatch.GetTimestamp() / Stopwatch.Frequency;

    /// <summary>The calling thread's processor time, which other work on the machine disturbs less.</summary>
    public static double Thread()
    {
        var reading = new long[2];
        return !OperatingSystem.IsWindows() && ReadClock(OperatingSystem.IsMacOS() ? 16 : 3, reading) == 0
            ? reading[0] + (reading[1] / 1e9)
            : throw new PlatformNotSupportedException("This system has no CLOCK_THREAD_CPUTIME_ID.");
    }

    [DllImport("libc", EntryPoint = "clock_gettime")]
    private static extern int ReadClock(int clock, [Out] long[] secondsAndNanoseconds);
}
