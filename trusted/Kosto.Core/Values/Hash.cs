using System.Buffers.Binary;
using System.Security.Cryptography;
using System.Text.Json.Serialization;
using Kosto.Core.Crypto;

namespace Kosto.Core.Values;

/// <summary>A 32-byte digest. Ordered as the EVM orders <c>bytes32</c>.</summary>
[JsonConverter(typeof(HashConverter))]
internal readonly record struct Hash : ITextValue<Hash>, IComparable<Hash>
{
    public const int Size = 32;

    /// <summary>Setting up a context costs more than a short hash does.</summary>
    [ThreadStatic]
    private static IncrementalHash? _sha256;

    private readonly UInt128 _high;
    private readonly UInt128 _low;

    public Hash(ReadOnlySpan<byte> bytes)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(bytes.Length, Size);
        _high = BinaryPrimitives.ReadUInt128BigEndian(bytes);
        _low = BinaryPrimitives.ReadUInt128BigEndian(bytes[16..]);
    }

    /// <summary>SHA-256.</summary>
    public static Hash Of(ReadOnlySpan<byte> data)
    {
        Span<byte> digest = stackalloc byte[Size];
        if (OpenSslSha256.IsAvailable)
        {
            OpenSslSha256.Compute(data, digest);
        }
        else
        {
            _sha256 ??= IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
            _sha256.AppendData(data);
            _sha256.GetHashAndReset(digest);
        }

        return new Hash(digest);
    }

    public static bool TryParse(string? text, out Hash value)
    {
        Span<byte> bytes = stackalloc byte[Size];
        var valid = Hex.TryDecode(text, bytes);
        value = valid ? new Hash(bytes) : default;
        return valid;
    }

    public void CopyTo(Span<byte> destination)
    {
        BinaryPrimitives.WriteUInt128BigEndian(destination, _high);
        BinaryPrimitives.WriteUInt128BigEndian(destination[16..], _low);
    }

    public byte[] ToArray()
    {
        var bytes = new byte[Size];
        CopyTo(bytes);
        return bytes;
    }

    public int CompareTo(Hash other) => (_high, _low).CompareTo((other._high, other._low));

    public override string ToString()
    {
        Span<byte> bytes = stackalloc byte[Size];
        CopyTo(bytes);
        return Convert.ToHexStringLower(bytes);
    }
}
