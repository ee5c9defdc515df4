using System.Buffers.Binary;
using System.Text.Json.Serialization;

namespace Kosto.Core.Values;

/// <summary>An Ethereum account. As a channel's token, the zero address is the native coin.</summary>
[JsonConverter(typeof(TextValueConverter<Address>))]
internal readonly record struct Address : ITextValue<Address>
{
    public const int Size = 20;

    private readonly UInt128 _high;
    private readonly uint _low;

    public Address(ReadOnlySpan<byte> bytes)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(bytes.Length, Size);
        _high = BinaryPrimitives.ReadUInt128BigEndian(bytes);
        _low = BinaryPrimitives.ReadUInt32BigEndian(bytes[16..]);
    }

    public static Address NativeCoin => default;

    public static bool TryParse(string? text, out Address value)
    {
        Span<byte> bytes = stackalloc byte[Size];
        var valid = Hex.TryDecode(text, bytes);
        value = valid ? new Address(bytes) : default;
        return valid;
    }

    public byte[] ToArray()
    {
        var bytes = new byte[Size];
        BinaryPrimitives.WriteUInt128BigEndian(bytes, _high);
        BinaryPrimitives.WriteUInt32BigEndian(bytes.AsSpan(16), _low);
        return bytes;
    }

    public override string ToString() => Hex.Prefixed(ToArray());
}
