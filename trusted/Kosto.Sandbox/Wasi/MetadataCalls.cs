using System.Runtime.InteropServices;
using Kosto.Sandbox.Files;

namespace Kosto.Sandbox.Wasi;

/// <summary>The calls that read a node's attributes or set its times, by descriptor or by path.</summary>
internal static class MetadataCalls
{
    // Two bits of fstflags for each time: take the argument, or take the present.
    private const uint Given = 1;
    private const uint Now = 2;

    private static readonly Inode Blank = new FileInode(FileType.Unknown);

    public static Errno Get(WasiCall call) =>
        call.TryDescriptor(Rights.FdFilestatGet, out var descriptor, out var errno)
            ? Get(call, descriptor.Node)
            : errno;

    public static Errno GetAtPath(WasiCall call) =>
        call.TryLookUp(Rights.PathFilestatGet, out var place, out var errno) ? Get(call, place.Node) : errno;

    public static Errno SetTimes(WasiCall call) =>
        call.TryDescriptor(Rights.FdFilestatSetTimes, out var descriptor, out var errno)
            ? SetTimes(call, descriptor.Node, 1)
            : errno;

    public static Errno SetTimesAtPath(WasiCall call) =>
        call.TryLookUp(Rights.PathFilestatSetTimes, out var place, out var errno)
            ? SetTimes(call, place.Node, 4)
            : errno;

    private static Errno Get(WasiCall call, Inode? node)
    {
        if (node is null)
        {
            return Errno.NoEnt;
        }

        // As in Wasmtime, a standard stream has no attributes.
        var (device, known) = node.Type == FileType.Unknown ? (0UL, Blank) : (1UL, node);
        var rest = new SizeAndTimes((ulong)known.SizeBytes, known.AccessedNs, known.ModifiedNs, known.StatusChangedNs);
        return call.IsPreview0
            ? call.Return(new Attributes<uint>(device, known.Number, (uint)known.Type, (uint)known.Links, rest))
            : call.Return(new Attributes<ulong>(device, known.Number, (ulong)known.Type, (ulong)known.Links, rest));
    }

    private static Errno SetTimes(WasiCall call, Inode? node, int firstTime)
    {
        var accessed = call.U32(firstTime + 2) & 3;
        var modified = call.U32(firstTime + 2) >> 2;
        if (accessed > Now || modified > Now)
        {
            return Errno.Inval;
        }

        if (node is null)
        {
            return Errno.NoEnt;
        }

        var now = node.StatusChangedNs = call.State.Clock.RealtimeNs;
        node.AccessedNs = accessed switch { Given => call.U64(firstTime), Now => now, _ => node.AccessedNs };
        node.ModifiedNs = modified switch { Given => call.U64(firstTime + 1), Now => now, _ => node.ModifiedNs };
        return Errno.Success;
    }

    // WASI's filestat, whose count of links has 32 bits in preview 0. The type is widened over its padding.
    [StructLayout(LayoutKind.Sequential)]
    private readonly record struct Attributes<T>(ulong Device, ulong Number, T Type, T Links, SizeAndTimes Rest);

    [StructLayout(LayoutKind.Sequential)]
    private readonly record struct SizeAndTimes(
        ulong SizeBytes, ulong AccessedNs, ulong ModifiedNs, ulong StatusChangedNs);
}
