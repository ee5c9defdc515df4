using System.Buffers.Binary;
using Kosto.Payments.Chain.Rpc;

namespace Kosto.Payments.Chain.Abi;

/// <summary>Reads the words of an ABI tuple by index. The bytes come from a provider, so every read is checked.</summary>
internal readonly struct AbiReader(ReadOnlyMemory<byte> bytes)
{
    public int Words => bytes.Length / AbiWriter.WordSize;

    public Hash HashAt(int index) => new(Word(index));

    public Address AddressAt(int index) => new(Word(index)[^Address.Size..]);

    /// <summary>Saturates, because a token's balance or allowance may be any 256-bit number.</summary>
    public Amount AmountAt(int index) =>
        new(Word(index)[..16].ContainsAnyExcept((byte)0) ? UInt128.MaxValue : BinaryPrimitives.ReadUInt128BigEndian(Word(index)[16..]));

    /// <summary>Saturates, because strangers may give their own channel any 64-bit nonce.</summary>
    public long NumberAt(int index) => long.CreateSaturating(AmountAt(index).Value);

    public AbiReader Skip(int words) => new(Slice(words * AbiWriter.WordSize, bytes.Length - (words * AbiWriter.WordSize)));

    /// <summary>The content of the array, string or bytes that the word at <paramref name="index"/> points to.</summary>
    public ReadOnlyMemory<byte> TailAt(int index, int itemBytes)
    {
        var offset = NumberAt(index);
        var count = new AbiReader(Slice(offset, AbiWriter.WordSize)).NumberAt(0);
        return Slice(offset + AbiWriter.WordSize, Math.Min(count, int.MaxValue) * itemBytes);
    }

    private ReadOnlySpan<byte> Word(int index) => Slice(index * AbiWriter.WordSize, AbiWriter.WordSize).Span;

    private ReadOnlyMemory<byte> Slice(long offset, long length) =>
        length >= 0 && offset <= bytes.Length - length ? bytes.Slice((int)offset, (int)length) : throw RpcValues.Malformed("ABI data");
}
