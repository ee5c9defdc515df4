using System.Security.Cryptography;

namespace Kosto.Cli.Measurements;

/// <summary>
/// The hash by which UEFI firmware measures a 64-bit program: all of it but its checksum and its signatures. See
/// "Calculating the PE Image Hash" in Microsoft's Authenticode specification.
/// </summary>
internal static class Authenticode
{
    private const int HeaderPointerOffset = 0x3C;
    private const ushort Pe32Plus = 0x20B;

    // These are counted from the PE signature.
    private const int SectionCountOffset = 6;
    private const int OptionalHeaderSizeOffset = 20;
    private const int OptionalHeaderOffset = 24;
    private const int HeadersSizeOffset = OptionalHeaderOffset + 60;
    private const int ChecksumOffset = OptionalHeaderOffset + 64;
    private const int SignaturesEntryOffset = OptionalHeaderOffset + 144;

    private const int ChecksumBytes = 4;
    private const int SignaturesEntryBytes = 8;
    private const int SectionHeaderBytes = 40;
    private const int MaxSections = 96;

    public static byte[] Sha384(BinaryFile program)
    {
        long header = program.Holds(0, "MZ"u8) ? program.ReadUInt32(HeaderPointerOffset) : 0;
        if (!program.Holds(header, "PE\0\0"u8) || program.ReadUInt16(header + OptionalHeaderOffset) != Pe32Plus)
        {
            throw program.Error("is not a 64-bit UEFI program", "Use a kernel that is built with CONFIG_EFI_STUB.");
        }

        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA384);
        void AddRange(long start, long end) => hash.AppendData(program.Slice(start, end - start));

        long hashedBytes = program.ReadUInt32(header + HeadersSizeOffset);
        AddRange(0, header + ChecksumOffset);
        AddRange(header + ChecksumOffset + ChecksumBytes, header + SignaturesEntryOffset);
        AddRange(header + SignaturesEntryOffset + SignaturesEntryBytes, hashedBytes);
        foreach (var (start, length) in ReadSections(program, header).OrderBy(section => section.Start))
        {
            AddRange(start, start + length);
            hashedBytes += length;
        }

        var signatureBytes = program.ReadUInt32(header + SignaturesEntryOffset + 4);
        AddRange(hashedBytes, program.Length - signatureBytes);
        return hash.GetHashAndReset();
    }

    private static IEnumerable<(long Start, long Length)> ReadSections(BinaryFile program, long header)
    {
        var count = program.ReadUInt16(header + SectionCountOffset);
        if (count > MaxSections)
        {
            throw program.Error($"has more than {MaxSections} sections");
        }

        var table = header + OptionalHeaderOffset + program.ReadUInt16(header + OptionalHeaderSizeOffset);
        for (var index = 0; index < count; index++)
        {
            var section = table + (index * SectionHeaderBytes);
            yield return (Start: program.ReadUInt32(section + 20), Length: program.ReadUInt32(section + 16));
        }
    }
}
