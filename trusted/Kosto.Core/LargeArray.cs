using System.Runtime.InteropServices;

namespace Kosto.Core;

/// <summary>
/// Makes an array that is about to be filled. In a virtual machine, the faults of fresh 4 KiB pages take several times
/// as long as reading a file into them, so Linux is asked for huge pages.
/// </summary>
internal static class LargeArray
{
    public const int HugePageBytes = 2 << 20;
    private const int AdviseHugePages = 14;

    /// <summary>The array may hold anything.</summary>
    public static byte[] Allocate(int bytes)
    {
        if (!OperatingSystem.IsLinux() || bytes < 2 * HugePageBytes)
        {
            return new byte[bytes];
        }

        var array = GC.AllocateUninitializedArray<byte>(bytes, pinned: true);
        var skippedBytes = BytesBeforeFirstHugePage(array);
        var wholePages = (bytes - skippedBytes) / HugePageBytes;

        // A refusal only leaves the pages small.
        var start = Marshal.UnsafeAddrOfPinnedArrayElement(array, skippedBytes);
        _ = Advise(start, (nuint)(wholePages * HugePageBytes), AdviseHugePages);
        return array;
    }

    /// <summary>The same, as a part of an array that starts at a huge page.</summary>
    public static Memory<byte> AllocateAligned(int bytes)
    {
        var array = Allocate(bytes + HugePageBytes);
        return array.AsMemory(BytesBeforeFirstHugePage(array), bytes);
    }

    private static int BytesBeforeFirstHugePage(byte[] array) =>
        (int)(-Marshal.UnsafeAddrOfPinnedArrayElement(array, 0) & (HugePageBytes - 1));

    [DllImport("libc", EntryPoint = "madvise")]
    private static extern int Advise(nint start, nuint bytes, int advice);
}
