using System.Buffers;
using System.Buffers.Binary;
using System.Text;

namespace Kosto.Core.Values;

/// <summary>
/// The one encoding of whatever is hashed or signed off chain: a versioned label, then big-endian fields,
/// with a length before each field whose size varies.
/// </summary>
internal sealed class CanonicalWriter
{
    private readonly ArrayBufferWriter<byte> _buffer = new();

    public CanonicalWriter(string label) => Add(label);

    public ReadOnlySpan<byte> Bytes => _buffer.WrittenSpan;

    public CanonicalWriter Add(long number)
    {
        BinaryPrimitives.WriteInt64BigEndian(_buffer.GetSpan(sizeof(long)), number);
        _buffer.Advance(sizeof(long));
        return this;
    }

    public CanonicalWriter Add(Amount amount)
    {
        BinaryPrimitives.WriteUInt128BigEndian(_buffer.GetSpan(16), amount.Value);
        _buffer.Advance(16);
        return this;
    }

    public CanonicalWriter Add(Hash hash)
    {
        hash.CopyTo(_buffer.GetSpan(Hash.Size));
        _buffer.Advance(Hash.Size);
        return this;
    }

    public CanonicalWriter Add(Address address)
    {
        _buffer.Write(address.ToArray());
        return this;
    }

    public CanonicalWriter Add(ReadOnlySpan<byte> bytes)
    {
        Add(bytes.Length);
        _buffer.Write(bytes);
        return this;
    }

    public CanonicalWriter Add(string text) => Add(Encoding.UTF8.GetBytes(text));

    public Hash ToHash() => Hash.Of(Bytes);
}
