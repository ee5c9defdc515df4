using System.Buffers.Binary;

namespace Kosto.Attestation.Evidence;

/// <summary>Takes little-endian fields from untrusted bytes. Running out of them is a rejection.</summary>
internal ref struct ByteReader(ReadOnlySpan<byte> bytes, string what)
{
    public ReadOnlySpan<byte> Rest { get; private set; } = bytes;

    public ReadOnlySpan<byte> Take(long count)
    {
        if (count > Rest.Length)
        {
            throw new EvidenceException(RejectReason.Malformed, $"{what} is cut short, or a length in it is false");
        }

        var taken = Rest[..(int)count];
        Rest = Rest[(int)count..];
        return taken;
    }

    public ushort UInt16() => BinaryPrimitives.ReadUInt16LittleEndian(Take(sizeof(ushort)));

    public uint UInt32() => BinaryPrimitives.ReadUInt32LittleEndian(Take(sizeof(uint)));

    public readonly void End() =>
        EvidenceException.Require(
            Rest.IsEmpty, RejectReason.Malformed, $"{what} has bytes after its end, or a length in it is false");
}
