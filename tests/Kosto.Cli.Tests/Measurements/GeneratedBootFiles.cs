using System.Security.Cryptography;
using System.Text;
using Kosto.Cli.Measurements;

namespace Kosto.Cli.Tests.Measurements;

/// <summary>Small files with the structure of firmware and of a kernel, filled with bytes that never change.</summary>
internal static class GeneratedBootFiles
{
    public const string CommandLine = "rdinit=/init console=ttyS0";

    private const int FirmwareBytes = 0x4000;
    private const int SevMetadataOffset = 0x3000;
    private const int TdxMetadataOffset = 0x3200;

    public static byte[] Initrd => Filler("initrd", 3001);

    public static BootFiles Boot => new(new("vmlinuz", Kernel()), new("initrd.img", Initrd), CommandLine);

    /// <summary>Firmware for both SEV-SNP and TDX.</summary>
    public static byte[] Firmware(bool checksKernel = true)
    {
        var firmware = Filler("firmware", FirmwareBytes);
        using var writer = new BinaryWriter(new MemoryStream(firmware));

        // Each SEV section is its address, size and type.
        Write(writer, SevMetadataOffset, Tag("ASEV"), 16 + (6 * 12), 1, 6);
        Write(writer, null, 0x80_0000, 0x3000, 1, 0x80_3000, 0x1000, 2, 0x80_4000, 0x1000, 3, 0x80_5000, 0x1000, 4);
        Write(writer, null, 0x80_6000, 0x1000, checksKernel ? 0x10U : 1, 0x80_7000, 0x2000, 1);

        // Each TDX section is its place in the file, its place in memory as two long numbers, its type and attributes.
        Write(writer, TdxMetadataOffset, Tag("TDVF"), 16 + (4 * 32), 1, 4);
        Write(writer, null, 0x1000, 0x3000, 0xFFFF_D000, 0, 0x3000, 0, 0, 1);
        Write(writer, null, 0, 0x1000, 0xFFFF_C000, 0, 0x1000, 0, 1, 0);
        Write(writer, null, 0, 0, 0x80_9000, 0, 0x2000, 0, 2, 0);
        Write(writer, null, 0, 0, 0x90_0000, 0, 0x2000, 0, 4, 2);

        (string Id, uint Value)[] entries =
        [
            ("dc886566-984a-4798-a75e-5585a7bf67cc", FirmwareBytes - SevMetadataOffset),
            ("7255371f-3a3b-4b04-927b-1da6efa8d454", 0x80_6C00),
            ("00f771de-1a7e-4fcb-890e-68c77e2fb44e", 0x80_B004),
            ("e47a6535-984a-4798-865e-4685a7bf8ec2", FirmwareBytes - TdxMetadataOffset),
        ];
        var tableBytes = (entries.Length * 22) + 18;
        writer.Seek(FirmwareBytes - 32 - tableBytes, SeekOrigin.Begin);
        foreach (var (id, value) in entries)
        {
            writer.Write(value);
            writer.Write((ushort)22);
            writer.Write(new Guid(id).ToByteArray());
        }

        writer.Write((ushort)tableBytes);
        writer.Write(new Guid("96b582de-1fb2-45f7-baea-a366c55a082d").ToByteArray());
        return firmware;
    }

    /// <summary>
    /// A UEFI program whose two sections are listed out of order, followed by loose bytes and a signature.
    /// </summary>
    public static byte[] Kernel()
    {
        const int Header = 0x40;
        const int OptionalHeader = Header + 24;
        const int OptionalHeaderBytes = 160;
        var kernel = Filler("kernel", 0x1200);
        using var writer = new BinaryWriter(new MemoryStream(kernel));
        Write(writer, 0, Tag("MZ\0\0"));
        Write(writer, 0x3C, Header, Tag("PE\0\0"), (2 << 16) | 0x8664);
        Write(writer, Header + 20, OptionalHeaderBytes, 0x20B);
        Write(writer, OptionalHeader + 60, 0x400);
        Write(writer, OptionalHeader + 144, 0x1100, 0x100);
        Write(writer, OptionalHeader + OptionalHeaderBytes + 16, 0x800, 0x800);
        Write(writer, OptionalHeader + OptionalHeaderBytes + 40 + 16, 0x400, 0x400);
        return kernel;
    }

    private static uint Tag(string text) => BitConverter.ToUInt32(Encoding.ASCII.GetBytes(text));

    /// <summary>Writes numbers at an offset, or else after the last ones.</summary>
    private static void Write(BinaryWriter writer, int? offset, params uint[] numbers)
    {
        writer.BaseStream.Position = offset ?? writer.BaseStream.Position;
        Array.ForEach(numbers, writer.Write);
    }

    private static byte[] Filler(string name, int length) =>
    [
        .. Enumerable.Range(0, length)
            .SelectMany(block => SHA256.HashData(Encoding.ASCII.GetBytes($"{name} {block}")))
            .Take(length),
    ];
}
