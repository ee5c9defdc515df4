using Kosto.Sandbox.Files;

namespace Kosto.Sandbox.Wasi;

/// <summary>The calls that read, write and seek.</summary>
internal static class TransferCalls
{
    /// <summary>POSIX's IOV_MAX. A call with more buffers moves only these, which is a short read or write.</summary>
    private const int MaxBuffers = 1024;

    /// <summary>The most that one call moves, as on Linux, so that its count fits a signed size.</summary>
    private const long MaxBytes = 0x7FFF_F000;

    public static Errno Read(WasiCall call) => Transfer(call, Rights.FdRead, offset: null);

    public static Errno Write(WasiCall call) => Transfer(call, Rights.FdWrite, offset: null);

    public static Errno ReadAt(WasiCall call) => Transfer(call, Rights.FdRead | Rights.FdSeek, (long)call.U64(3));

    public static Errno WriteAt(WasiCall call) => Transfer(call, Rights.FdWrite | Rights.FdSeek, (long)call.U64(3));

    public static Errno Tell(WasiCall call) =>
        call.TryDescriptor(Rights.FdTell, out var file, out var errno) ? call.Return(file.Position) : errno;

    public static Errno Seek(WasiCall call)
    {
        // Preview 1 numbers the origins start, current, end, and preview 0 current, end, start.
        var offset = (long)call.U64(1);
        var whence = call.IsPreview0 && call.U32(2) < 3 ? (call.U32(2) + 1) % 3 : call.U32(2);
        if (!call.TryDescriptor((offset, whence) == (0, 1) ? Rights.FdTell : Rights.FdSeek, out var file, out var errno))
        {
            return errno;
        }

        // The origin is not negative, so an overflow also gives a negative position.
        var position =
            whence switch { 0 => offset, 1 => file.Position + offset, 2 => file.Node.SizeBytes + offset, _ => -1 };
        return position < 0 ? Errno.Inval : call.Return(file.Position = position);
    }

    private static Errno Transfer(WasiCall call, Rights needed, long? offset)
    {
        if (!call.TryDescriptor(needed, out var descriptor, out var errno))
        {
            return errno;
        }

        if (offset < 0)
        {
            return Errno.Inval;
        }

        // Only files and streams have the rights to read and write. As on Linux, appending overrides an offset.
        var file = (FileInode)descriptor.Node;
        var writes = (needed & Rights.FdWrite) != 0;
        var start = writes && descriptor.Appends ? file.SizeBytes : offset ?? descriptor.Position;
        errno = Move(call, file, start, writes, out var moved);
        if (offset is null && moved > 0)
        {
            descriptor.Position = start + moved;
        }

        if (descriptor.IsStream && !writes)
        {
            file.Content.Discard(start, start + moved);
        }

        return moved > 0 || errno == Errno.Success ? call.Return((uint)moved) : errno;
    }

    private static Errno Move(WasiCall call, FileInode file, long start, bool writes, out long moved)
    {
        moved = 0;
        var limit = writes ? MaxBytes : Math.Clamp(file.SizeBytes - start, 0, MaxBytes);
        for (var index = 0L; index < Math.Min(call.U32(2), MaxBuffers) && moved < limit; index++)
        {
            call.Charge(WasiTariff.Entry);
            var buffer = call.Memory.Read<ulong>(call.U32(1) + (index * 8));
            long address = (uint)buffer, end = address + Math.Min((long)(buffer >> 32), limit - moved);
            for (; address < end; address += GuestMemory.SliceBytes)
            {
                var slice = call.Memory.Span(address, (int)Math.Min(end - address, GuestMemory.SliceBytes));
                if (!writes)
                {
                    call.Charge(WasiTariff.Copied(slice.Length));
                    file.Content.Read(start + moved, slice);
                }
                else if (call.State.Files.Write(file, start + moved, slice) is not Errno.Success and var refusal)
                {
                    return refusal;
                }

                moved += slice.Length;
            }
        }

        return Errno.Success;
    }
}
