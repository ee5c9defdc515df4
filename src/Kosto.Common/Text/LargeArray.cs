using System.Runtime.InteropServices;

namespace Kosto.Common.Text;

/// <summary>
/// Makes an array that is about to be filled. In a virtual machine, the faults of fresh 4 KiB pages take several times
/// as long as reading a file into them, so Linux is asked for huge pages.
/// </summary>
internal static class LargeArray
{
    private const int HugePageBytes = 2 << 20;
    private const int AdviseHugePages = 14;

    /// <summary>The array may hold anything.</summary>
    public static byte[] Allocate(int bytes)
    {
        if (!OperatingSystem.IsLinux() || bytes < 2 * HugePageBytes)
        {
            return new byte[bytes];
        }

        var array = GC.AllocateUninitializedArray<byte>(bytes, pinned: true);
        var start = Marshal.UnsafeAddrOfPinnedArrayElement(array, 0);
        var skippedBytes = (int)(-start & (HugePageBytes - 1));
        var wholePages = (bytes - skippedBytes) / HugePageBytes;

        // A refusal only leaves the pages small.
        _ = Advise(start + skippedBytes, (nuint)(wholePages * HugePageBytes), AdviseHugePages);
        return array;
    }

    [DllImport("libc", EntryPoint = "madvise")]
    private static extern int Advise(nint start, nuint bytes, int advice);
}
