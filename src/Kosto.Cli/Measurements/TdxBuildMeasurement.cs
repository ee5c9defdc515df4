using System.Buffers.Binary;
using System.Security.Cryptography;
using static Kosto.Cli.Measurements.OvmfTable;

namespace Kosto.Cli.Measurements;

/// <summary>
/// MRTD, the measurement of the firmware that a TDX guest starts with. The sections are those of Intel's TDX Virtual
/// Firmware Design Guide, and the records those of TDH.MEM.PAGE.ADD and TDH.MR.EXTEND in the TDX module's
/// specification.
/// </summary>
internal static class TdxBuildMeasurement
{
    private const int SectionBytes = 32;
    private const int ChunkBytes = 256;
    private const ulong MaxSectionMemoryBytes = 1UL << 30;

    private static readonly Guid MetadataId = new("e47a6535-984a-4798-865e-4685a7bf8ec2");

    [Flags]
    private enum SectionAttributes : uint
    {
        ContentIsMeasured = 1,
        IsAddedAfterLaunch = 2,
    }

    /// <summary>
    /// MRTD in lowercase hex. Linux's KVM measures each page's content right after it adds that page.
    /// </summary>
    public static string Compute(BinaryFile firmware)
    {
        var sections = FindSections(firmware, MetadataId, "TDVF"u8, SectionBytes);
        if (sections.Length == 0)
        {
            throw firmware.Error("is not built for TDX");
        }

        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA384);
        foreach (var section in sections)
        {
            AddSection(hash, firmware, section);
        }

        return Convert.ToHexStringLower(hash.GetHashAndReset());
    }

    private static void AddSection(IncrementalHash hash, BinaryFile firmware, long section)
    {
        var fileOffset = firmware.ReadUInt32(section);
        var address = firmware.ReadUInt64(section + 8);
        var memoryBytes = firmware.ReadUInt64(section + 16);
        var attributes = (SectionAttributes)firmware.ReadUInt32(section + 28);
        if (attributes.HasFlag(SectionAttributes.IsAddedAfterLaunch))
        {
            return;
        }

        if (memoryBytes > MaxSectionMemoryBytes || memoryBytes % PageBytes != 0)
        {
            throw firmware.Error($"has a TDX section that is not whole pages of at most {MaxSectionMemoryBytes} bytes");
        }

        for (var page = 0U; page < memoryBytes; page += PageBytes)
        {
            AddRecord(hash, "MEM.PAGE.ADD"u8, address + page);
            if (!attributes.HasFlag(SectionAttributes.ContentIsMeasured))
            {
                continue;
            }

            for (var chunk = page; chunk < page + PageBytes; chunk += ChunkBytes)
            {
                AddRecord(hash, "MR.EXTEND"u8, address + chunk);
                hash.AppendData(firmware.Slice((long)fileOffset + chunk, ChunkBytes));
            }
        }
    }

    private static void AddRecord(IncrementalHash hash, ReadOnlySpan<byte> operation, ulong address)
    {
        const int RecordBytes = 128;
        const int AddressOffset = 16;

        var record = new byte[RecordBytes];
        operation.CopyTo(record);
        BinaryPrimitives.WriteUInt64LittleEndian(record.AsSpan(AddressOffset), address);
        hash.AppendData(record);
    }
}
