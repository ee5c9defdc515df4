using System.Buffers.Binary;

namespace Kosto.Cli.Measurements;

/// <summary>
/// The page that holds a SEV-SNP processor's registers (its VMSA), as QEMU and KVM set them at reset. The offsets are
/// those of table B-4 in the AMD64 Architecture Programmer's Manual, volume 2. Every other register is zero.
/// </summary>
internal static class SnpSaveArea
{
    private const ushort DataSegment = 0x93;
    private const ushort CodeSegment = 0x9B;
    private const ushort LocalDescriptorTable = 0x82;
    private const ushort BusyTaskState = 0x8B;
    private const uint RealModeLimit = 0xFFFF;

    /// <summary>SEV-SNP is on, and none of its optional features is.</summary>
    private const ulong SnpActive = 0x1;

    public static byte[] AtReset(uint startAddress, uint processorSignature)
    {
        (string Name, int Offset, ushort Selector, ushort Attributes, uint Base)[] segments =
        [
            ("ES", 0x00, 0, DataSegment, 0),
            ("CS", 0x10, 0xF000, CodeSegment, startAddress & ~RealModeLimit),
            ("SS", 0x20, 0, DataSegment, 0),
            ("DS", 0x30, 0, DataSegment, 0),
            ("FS", 0x40, 0, DataSegment, 0),
            ("GS", 0x50, 0, DataSegment, 0),
            ("GDTR", 0x60, 0, 0, 0),
            ("LDTR", 0x70, 0, LocalDescriptorTable, 0),
            ("IDTR", 0x80, 0, 0, 0),
            ("TR", 0x90, 0, BusyTaskState, 0),
        ];
        (string Name, int Offset, ulong Value)[] registers =
        [
            ("EFER", 0x0D0, 0x1000),
            ("CR4", 0x148, 0x40),
            ("CR0", 0x158, 0x10),
            ("DR7", 0x160, 0x400),
            ("DR6", 0x168, 0xFFFF_0FF0),
            ("RFLAGS", 0x170, 0x2),
            ("RIP", 0x178, startAddress & RealModeLimit),
            ("G_PAT", 0x268, 0x0007_0406_0007_0406),
            ("RDX", 0x310, processorSignature),
            ("SEV_FEATURES", 0x3B0, SnpActive),
            ("XCR0", 0x3E8, 0x1),
            ("MXCSR", 0x408, 0x1F80),
            ("X87_FCW", 0x410, 0x37F),
        ];

        var page = new byte[OvmfTable.PageBytes];
        foreach (var segment in segments)
        {
            var fields = page.AsSpan(segment.Offset);
            BinaryPrimitives.WriteUInt16LittleEndian(fields, segment.Selector);
            BinaryPrimitives.WriteUInt16LittleEndian(fields[2..], segment.Attributes);
            BinaryPrimitives.WriteUInt32LittleEndian(fields[4..], RealModeLimit);
            BinaryPrimitives.WriteUInt64LittleEndian(fields[8..], segment.Base);
        }

        foreach (var register in registers)
        {
            BinaryPrimitives.WriteUInt64LittleEndian(page.AsSpan(register.Offset), register.Value);
        }

        return page;
    }
}
