using System.Runtime.InteropServices;

namespace Kosto.Bench.Meter;

/// <summary>
/// A metered guest has a thread of its own, which the system would put on another core than the baseline's. Virtual
/// cores can differ in speed by a third, far more than the meter costs.
/// </summary>
internal static class OneCore
{
    /// <summary>On Linux, keeps this thread, and those that it starts, on the core that it is on.</summary>
    public static void Pin()
    {
        if (OperatingSystem.IsLinux() && CurrentCore() is >= 0 and var core)
        {
            var mask = new ulong[(core / 64) + 1];
            mask[^1] = 1UL << (core % 64);
            _ = SetAffinity(0, mask.Length * sizeof(ulong), mask);
        }
    }

    [DllImport("libc", EntryPoint = "sched_getcpu")]
    private static extern int CurrentCore();

    [DllImport("libc", EntryPoint = "sched_setaffinity")]
    private static extern int SetAffinity(int thread, nint maskBytes, ulong[] mask);
}
