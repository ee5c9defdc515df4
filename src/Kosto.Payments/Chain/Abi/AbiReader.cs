using System.Buffers.Binary;
using Kosto.Payments.Chain.Rpc;

namespace Kosto.Payments.Chain.Abi;

/// <summary>
/// Reads the words of an ABI tuple by index. The bytes come from a provider, so every read is checked.
/// <see cref="AbiWriter"/> says why no library does this.
/// </summary>
internal readonly struct AbiReader(ReadOnlyMemory<byte> bytes)
{
    public int Words => bytes.Length / AbiWriter.WordSize;

    public Hash HashAt(int index) => new(Word(index));

    public Address AddressAt(int index) => new(Word(index)[^Address.Size..]);

    /// <summary>Saturates, because a token's balance or allowance may be any 256-bit number.</summary>
    public Amount AmountAt(int index)
    {
        var word = Word(index);
        var exceeds128Bits = word[..16].ContainsAnyExcept((byte)0);
        return new Amount(exceeds128Bits ? UInt128.MaxValue : BinaryPrimitives.ReadUInt128BigEndian(word[16..]));
    }

    /// <summary>Saturates, because strangers may give their own channel any 64-bit nonce.</summary>
    public long NumberAt(int index) => long.CreateSaturating(AmountAt(index).Value);

    public AbiReader Skip(int words)
    {
        var offset = words * AbiWriter.WordSize;
        return new AbiReader(Slice(offset, bytes.Length - offset));
    }

    /// <summary>The content of the array, string or bytes to which a word points.</summary>
    public ReadOnlyMemory<byte> TailAt(int index, int itemBytes)
    {
        var offset = NumberAt(index);
        var count = new AbiReader(Slice(offset, AbiWriter.WordSize)).NumberAt(0);
        return Slice(offset + AbiWriter.WordSize, Math.Min(count, int.MaxValue) * itemBytes);
    }

    private ReadOnlySpan<byte> Word(int index) => Slice(index * AbiWriter.WordSize, AbiWriter.WordSize).Span;

    private ReadOnlyMemory<byte> Slice(long offset, long length)
    {
        if (length < 0 || offset > bytes.Length - length)
        {
            throw RpcValues.Malformed("ABI data");
        }

        return bytes.Slice((int)offset, (int)length);
    }
}
