using System.Security.Cryptography;
using System.Text;

namespace Kosto.Cli.Measurements;

/// <summary>
/// The measured page in which QEMU puts the hashes of the command line, the initrd and the kernel. The firmware starts
/// only files that match them. See QEMU's docs/system/i386/amd-memory-encryption.
/// </summary>
internal static class SnpKernelHashes
{
    private const ushort HeaderBytes = 16 + sizeof(ushort);
    private const ushort EntryBytes = HeaderBytes + SHA256.HashSizeInBytes;
    private const ushort TableBytes = HeaderBytes + (3 * EntryBytes);

    private static readonly Guid TableId = new("9438d606-4f22-4cc9-b479-a793d411fd21");
    private static readonly Guid CommandLineId = new("97d02dd8-bd20-4c94-aa78-e7714d36ab2a");
    private static readonly Guid InitrdId = new("44baf731-3a2f-4bd7-9af1-41e29169781d");
    private static readonly Guid KernelId = new("4de79437-abd2-427f-b835-d5b172d2045b");

    public static byte[] ToPage(BinaryFile firmware, BootFiles boot, int tableOffset)
    {
        var page = new byte[OvmfTable.PageBytes];
        if (tableOffset + TableBytes > page.Length)
        {
            throw firmware.Error("leaves no room for the kernel's hashes");
        }

        using var writer = new BinaryWriter(new MemoryStream(page, tableOffset, TableBytes));
        writer.Write(TableId.ToByteArray());
        writer.Write(TableBytes);
        WriteEntry(writer, CommandLineId, Encoding.UTF8.GetBytes(boot.CommandLine + '\0'));
        WriteEntry(writer, InitrdId, boot.Initrd.Bytes);
        WriteEntry(writer, KernelId, boot.Kernel.Bytes);
        return page;
    }

    private static void WriteEntry(BinaryWriter writer, Guid id, ReadOnlySpan<byte> content)
    {
        writer.Write(id.ToByteArray());
        writer.Write(EntryBytes);
        writer.Write(SHA256.HashData(content));
    }
}
