using System.Runtime.InteropServices;
using Kosto.Sandbox.Files;

namespace Kosto.Sandbox.Wasi;

/// <summary>The calls that ask about a descriptor or change it.</summary>
internal static class DescriptorCalls
{
    private const uint LastAdvice = 5;

    public static Errno Advise(WasiCall call) => call.U32(3) > LastAdvice ? Errno.Inval : Check(call, Rights.FdAdvise);

    /// <summary>A call that has nothing to do in memory, such as a sync.</summary>
    public static Errno Check(WasiCall call, Rights needed) =>
        call.TryDescriptor(needed, out _, out var errno) ? Errno.Success : errno;

    public static Errno GetStatus(WasiCall call) => call.TryDescriptor(Rights.None, out var descriptor, out var errno)
        ? call.Return(
            new Status(
                (ushort)descriptor.Node.Type, (ushort)descriptor.Flags, 0, descriptor.Rights, descriptor.Inheriting))
        : errno;

    public static Errno SetFlags(WasiCall call)
    {
        if (call.TryDescriptor(Rights.FdFdstatSetFlags, out var descriptor, out var errno))
        {
            descriptor.Flags = call.U32(1) & Descriptor.KnownFlags;
        }

        return errno;
    }

    public static Errno SetRights(WasiCall call)
    {
        if (!call.TryDescriptor(Rights.None, out var descriptor, out var errno))
        {
            return errno;
        }

        var rights = (Rights)call.U64(1);
        var inheriting = (Rights)call.U64(2);
        if (((rights & ~descriptor.Rights) | (inheriting & ~descriptor.Inheriting)) != Rights.None)
        {
            return Errno.NotCapable;
        }

        descriptor.Rights = rights;
        descriptor.Inheriting = inheriting;
        return Errno.Success;
    }

    public static Errno SetSize(WasiCall call) =>
        call.TryDescriptor(Rights.FdFilestatSetSize, out var file, out var errno)
            ? call.State.Files.Resize((FileInode)file.Node, call.U64(1))
            : errno;

    public static Errno Allocate(WasiCall call)
    {
        var end = call.U64(1) + call.U64(2);
        if (!call.TryDescriptor(Rights.FdAllocate, out var file, out var errno) || end < call.U64(1))
        {
            return errno == Errno.Success ? Errno.FBig : errno;
        }

        return end > (ulong)file.Node.SizeBytes ? call.State.Files.Resize((FileInode)file.Node, end) : Errno.Success;
    }

    /// <summary>A <c>prestat</c> is a zero tag, for a folder, and then the length of its name.</summary>
    public static Errno GetPreopen(WasiCall call) =>
        call.State.Descriptors.Find(call.U32(0))?.PreopenName is { } name
            ? call.Return((ulong)name.Length << 32)
            : Errno.BadF;

    public static Errno GetPreopenName(WasiCall call)
    {
        if (call.State.Descriptors.Find(call.U32(0))?.PreopenName is not { } name)
        {
            return Errno.BadF;
        }

        if (name.Length > call.U32(2))
        {
            return Errno.NameTooLong;
        }

        call.Charge(WasiTariff.Copied(name.Length));
        name.CopyTo(call.Memory.Span(call.U32(1), name.Length));
        return Errno.Success;
    }

    // WASI's fdstat, with its padding spelt out so that it is zero.
    [StructLayout(LayoutKind.Sequential)]
    private readonly record struct Status(ushort Type, ushort Flags, uint Padding, Rights Rights, Rights Inheriting);
}
