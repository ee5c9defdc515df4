using System.Runtime.InteropServices;
using System.Text;
using Kosto.Sandbox.Files;

namespace Kosto.Sandbox.Wasi;

/// <summary>
/// <c>fd_readdir</c>. The last entry is cut off where the buffer ends, and a buffer that is not full means the end.
/// </summary>
internal static class ListCall
{
    private const int HeaderBytes = 24;

    public static Errno List(WasiCall call)
    {
        if (!call.TryDescriptor(Rights.FdReaddir, out var descriptor, out var errno))
        {
            return errno;
        }

        var folder = (FolderInode)descriptor.Node;
        var cookie = call.U64(3);
        if (cookie == 0 || descriptor.ListingEnd is null)
        {
            descriptor.ListingEnd = folder.NextCookie;
        }

        var state = call.State;
        var entries = folder.EntriesFrom(cookie)
            .TakeWhile(entry => entry.Cookie < descriptor.ListingEnd)
            .Where(entry => !ScriptFiles.IsHidden(state, folder, entry.Name));
        FolderEntry[] dots = [new(0, ".", folder), new(1, "..", folder.Parent ?? folder)];
        Span<byte> record = stackalloc byte[HeaderBytes + FileLimits.MaxNameBytes];
        var used = 0L;
        call.Charge(dots.Length * WasiTariff.Entry);
        foreach (var entry in dots.Where(dot => dot.Cookie >= cookie).Concat(entries))
        {
            var nameBytes = Encoding.UTF8.GetBytes(entry.Name, record[HeaderBytes..]);
            MemoryMarshal.Write(
                record, new Header(entry.Cookie + 1, entry.Node.Number, (uint)nameBytes, (uint)entry.Node.Type));
            var count = (int)Math.Min(HeaderBytes + nameBytes, call.U32(2) - used);
            call.Charge(WasiTariff.Entry + WasiTariff.Copied(count));
            record[..count].CopyTo(call.Memory.Span(call.U32(1) + used, count));
            used += count;
            if (used == call.U32(2))
            {
                break;
            }
        }

        descriptor.IsMidListing = used == call.U32(2);
        return call.Return((uint)used);
    }

    // WASI's dirent. The type is widened over its padding.
    [StructLayout(LayoutKind.Sequential)]
    private readonly record struct Header(ulong NextCookie, ulong Number, uint NameBytes, uint Type);
}
