namespace Kosto.Cli.Measurements;

/// <summary>
/// The table at the end of an OVMF firmware file, through which the firmware tells QEMU how to load it. It is read
/// backwards: each entry is its data, its whole length in two bytes, and a GUID. See QEMU's
/// docs/specs/sev-guest-firmware.
/// </summary>
internal static class OvmfTable
{
    public const int PageBytes = 4096;

    private const int ResetVectorBytes = 32;
    private const int GuidBytes = 16;
    private const int TrailerBytes = sizeof(ushort) + GuidBytes;

    private static readonly Guid FooterId = new("96b582de-1fb2-45f7-baea-a366c55a082d");

    /// <summary>The number with which an entry's data starts, or zero if the firmware has no such entry.</summary>
    public static uint Find(BinaryFile firmware, Guid id)
    {
        var tableEnd = firmware.Length - ResetVectorBytes;
        var isWholePages = firmware.Length > 0 && firmware.Length % PageBytes == 0;
        if (!isWholePages || IdBefore(firmware, tableEnd) != FooterId)
        {
            throw firmware.Error("is not OVMF firmware");
        }

        var tableStart = tableEnd - firmware.ReadUInt16(tableEnd - TrailerBytes);
        var entryEnd = tableEnd - TrailerBytes;
        while (entryEnd > tableStart)
        {
            var length = firmware.ReadUInt16(entryEnd - TrailerBytes);
            if (length < TrailerBytes)
            {
                throw firmware.Error("has a damaged table of entries");
            }

            if (IdBefore(firmware, entryEnd) == id)
            {
                return firmware.ReadUInt32(entryEnd - length);
            }

            entryEnd -= length;
        }

        return 0;
    }

    /// <summary>
    /// Where each section of a platform's metadata starts in the file. SEV and TDX share the header's form.
    /// </summary>
    /// <param name="firmware">The file.</param>
    /// <param name="id">The entry that holds the metadata's distance from the end of the file.</param>
    /// <param name="signature">The metadata's first four bytes. Its length, version and section count follow.</param>
    /// <param name="sectionBytes">The size of one section.</param>
    /// <returns>Nothing if the firmware is not built for the platform.</returns>
    public static long[] FindSections(BinaryFile firmware, Guid id, ReadOnlySpan<byte> signature, int sectionBytes)
    {
        const int VersionOffset = 8;
        const int CountOffset = 12;
        const int HeaderBytes = 16;
        const int MaxSections = 64;

        var distance = Find(firmware, id);
        if (distance == 0)
        {
            return [];
        }

        var header = firmware.Length - distance;
        var count = firmware.ReadUInt32(header + CountOffset);
        if (!firmware.Holds(header, signature) || firmware.ReadUInt32(header + VersionOffset) != 1)
        {
            throw firmware.Error("has metadata of an unknown form");
        }

        return count <= MaxSections
            ? [.. Enumerable.Range(0, (int)count).Select(index => header + HeaderBytes + (index * sectionBytes))]
            : throw firmware.Error($"has more than {MaxSections} sections");
    }

    private static Guid IdBefore(BinaryFile firmware, int end) => new(firmware.Slice(end - GuidBytes, GuidBytes));
}
