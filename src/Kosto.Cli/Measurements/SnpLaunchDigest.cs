using System.Buffers.Binary;
using System.Security.Cryptography;
using static Kosto.Cli.Measurements.OvmfTable;

namespace Kosto.Cli.Measurements;

/// <summary>
/// The measurement of a SEV-SNP guest that QEMU starts with <c>kernel-hashes=on</c>. It is a hash chain over the pages
/// that the host loads, in order: the firmware, the sections that the firmware asks for, and each processor's
/// registers. See SNP_LAUNCH_UPDATE in AMD's SEV-SNP Firmware ABI (publication 56860).
/// </summary>
internal sealed class SnpLaunchDigest
{
    private const ulong FirmwareEnd = 1UL << 32;
    private const ulong SaveAreaAddress = 0xFFFF_FFFF_F000;
    private const uint ResetVector = 0xFFFF_FFF0;
    private const int SectionBytes = 12;

    private static readonly Guid MetadataId = new("dc886566-984a-4798-a75e-5585a7bf67cc");
    private static readonly Guid KernelHashesAddressId = new("7255371f-3a3b-4b04-927b-1da6efa8d454");
    private static readonly Guid SecondaryStartId = new("00f771de-1a7e-4fcb-890e-68c77e2fb44e");

    private byte[] _digest = new byte[SHA384.HashSizeInBytes];

    private enum PageType : byte
    {
        Normal = 1,
        SaveArea = 2,
        Zero = 3,
        Secrets = 5,
        Cpuid = 6,
    }

    private enum SectionType : uint
    {
        Memory = 1,
        Secrets = 2,
        Cpuid = 3,
        SvsmCallingArea = 4,
        KernelHashes = 0x10,
    }

    /// <summary>The digest in lowercase hex.</summary>
    /// <param name="firmware">OVMF's AmdSev build.</param>
    /// <param name="boot">What the firmware starts, once it has checked their hashes.</param>
    /// <param name="processors">How many virtual processors the guest has.</param>
    /// <param name="processorSignature">
    /// The family, model and stepping of QEMU's <c>-cpu</c>, as CPUID gives them.
    /// </param>
    public static string Compute(BinaryFile firmware, BootFiles boot, int processors, uint processorSignature)
    {
        var sections = FindSections(firmware, MetadataId, "ASEV"u8, SectionBytes)
            .Select(offset => Section.Read(firmware, offset))
            .ToList();
        var hashesAddress = Find(firmware, KernelHashesAddressId);
        var secondaryStart = Find(firmware, SecondaryStartId);
        var hashesPage = new Section(hashesAddress - (hashesAddress % PageBytes), PageBytes, SectionType.KernelHashes);
        if (!sections.Contains(hashesPage) || secondaryStart == 0)
        {
            throw firmware.Error(
                "does not check the kernel on SEV-SNP, so its measurement would say nothing of Kosto",
                "Use OVMF's AmdSev build.");
        }

        var launch = new SnpLaunchDigest();
        var firmwareStart = FirmwareEnd - (ulong)firmware.Length;
        for (var offset = 0; offset < firmware.Length; offset += PageBytes)
        {
            launch.AddPage(PageType.Normal, firmwareStart + (ulong)offset, firmware.Slice(offset, PageBytes));
        }

        foreach (var section in sections)
        {
            if (section == hashesPage)
            {
                var page = SnpKernelHashes.ToPage(firmware, boot, (int)(hashesAddress % PageBytes));
                launch.AddPage(PageType.Normal, section.Address, page);
            }
            else
            {
                launch.AddEmptyPages(firmware, section);
            }
        }

        for (var processor = 0; processor < processors; processor++)
        {
            var start = processor == 0 ? ResetVector : secondaryStart;
            launch.AddPage(PageType.SaveArea, SaveAreaAddress, SnpSaveArea.AtReset(start, processorSignature));
        }

        return Convert.ToHexStringLower(launch._digest);
    }

    private void AddEmptyPages(BinaryFile firmware, Section section)
    {
        var type = section.Type switch
        {
            SectionType.Memory or SectionType.SvsmCallingArea => PageType.Zero,
            SectionType.Secrets => PageType.Secrets,
            SectionType.Cpuid => PageType.Cpuid,
            _ => throw firmware.Error($"has an unexpected SEV section of type {(uint)section.Type}"),
        };
        for (var offset = 0UL; offset < section.Bytes; offset += PageBytes)
        {
            AddPage(type, section.Address + offset, []);
        }
    }

    /// <summary>
    /// Hashes the specification's PAGE_INFO. A page without content is measured by its type and address.
    /// </summary>
    private void AddPage(PageType type, ulong address, ReadOnlySpan<byte> content)
    {
        const int ContentHashOffset = 0x30;
        const int LengthOffset = 0x60;
        const int TypeOffset = 0x62;
        const int AddressOffset = 0x68;
        const ushort PageInfoBytes = 0x70;

        var pageInfo = new byte[PageInfoBytes].AsSpan();
        _digest.CopyTo(pageInfo);
        if (!content.IsEmpty)
        {
            SHA384.HashData(content, pageInfo[ContentHashOffset..]);
        }

        BinaryPrimitives.WriteUInt16LittleEndian(pageInfo[LengthOffset..], PageInfoBytes);
        pageInfo[TypeOffset] = (byte)type;
        BinaryPrimitives.WriteUInt64LittleEndian(pageInfo[AddressOffset..], address);
        _digest = SHA384.HashData(pageInfo);
    }

    private sealed record Section(uint Address, uint Bytes, SectionType Type)
    {
        public static Section Read(BinaryFile firmware, long offset) => new(
            Address: firmware.ReadUInt32(offset),
            Bytes: firmware.ReadUInt32(offset + 4),
            Type: (SectionType)firmware.ReadUInt32(offset + 8));
    }
}
