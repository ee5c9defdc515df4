using System.Buffers.Binary;

namespace Kosto.Cli.Measurements;

/// <summary>A file of little-endian fields. Reading past its end is an error that names the file.</summary>
internal sealed class BinaryFile(string name, byte[] bytes)
{
    public ReadOnlySpan<byte> Bytes => bytes;

    public int Length => bytes.Length;

    public ReadOnlySpan<byte> Slice(long offset, long length) =>
        offset >= 0 && length >= 0 && offset + length <= bytes.Length
            ? bytes.AsSpan((int)offset, (int)length)
            : throw Error("is cut short, or points outside itself");

    public ushort ReadUInt16(long offset) => BinaryPrimitives.ReadUInt16LittleEndian(Slice(offset, sizeof(ushort)));

    public uint ReadUInt32(long offset) => BinaryPrimitives.ReadUInt32LittleEndian(Slice(offset, sizeof(uint)));

    public ulong ReadUInt64(long offset) => BinaryPrimitives.ReadUInt64LittleEndian(Slice(offset, sizeof(ulong)));

    public bool Holds(long offset, ReadOnlySpan<byte> expected) =>
        Slice(offset, expected.Length).SequenceEqual(expected);

    public KostoException Error(string problem, string? hint = null) =>
        new(KostoError.InvalidInput, $"{name} {problem}.", hint);
}
