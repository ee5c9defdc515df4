using System.Buffers.Binary;
using System.Numerics;
using System.Runtime.InteropServices;
using Kosto.Core.Cache;
using Kosto.Storage.Cache;

namespace Kosto.Client.Local;

/// <summary>
/// Plain entries in a folder that only its owner can enter. The folder's mode keeps others out, and a CRC-32C after
/// each entry turns a damaged file into a miss.
/// </summary>
internal sealed class OwnCodeCache(FolderCache files) : IMappableCodeCache
{
    private const int ChecksumBytes = sizeof(uint);
    private const int PieceBytes = 64 << 10;

    public Memory<byte> Get(Hash key)
    {
        var file = files.Get(key);
        if (file.Length < ChecksumBytes)
        {
            return Memory<byte>.Empty;
        }

        var entry = file[..^ChecksumBytes];
        return Matches(Checksum(entry.Span), file.Span[^ChecksumBytes..]) ? entry : Memory<byte>.Empty;
    }

    public string? FindFile(Hash key) => files.FindFile(key, IsWhole);

    public void Put(Hash key, byte[] entry)
    {
        var checksum = new byte[ChecksumBytes];
        BinaryPrimitives.WriteUInt32LittleEndian(checksum, Checksum(entry));
        files.Put(key, [.. entry, .. checksum]);
    }

    /// <summary>Reads in pieces, because fresh memory for a whole file costs more than checking it.</summary>
    private static bool IsWhole(Stream file)
    {
        if (file.Length < ChecksumBytes)
        {
            return false;
        }

        var buffer = new byte[PieceBytes];
        var checksum = uint.MaxValue;
        for (var leftBytes = file.Length - ChecksumBytes; leftBytes > 0; leftBytes -= PieceBytes)
        {
            var piece = buffer.AsSpan(0, (int)Math.Min(leftBytes, PieceBytes));
            file.ReadExactly(piece);
            checksum = Checksum(piece, checksum);
        }

        file.ReadExactly(buffer, 0, ChecksumBytes);
        return Matches(checksum, buffer);
    }

    private static bool Matches(uint checksum, ReadOnlySpan<byte> stored) =>
        checksum == BinaryPrimitives.ReadUInt32LittleEndian(stored);

    private static uint Checksum(ReadOnlySpan<byte> bytes, uint checksum = uint.MaxValue)
    {
        var words = MemoryMarshal.Cast<byte, ulong>(bytes);
        foreach (var word in words)
        {
            checksum = BitOperations.Crc32C(checksum, word);
        }

        foreach (var single in bytes[(words.Length * sizeof(ulong))..])
        {
            checksum = BitOperations.Crc32C(checksum, single);
        }

        return checksum;
    }
}
