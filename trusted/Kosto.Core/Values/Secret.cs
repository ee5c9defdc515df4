using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization;

namespace Kosto.Core.Values;

/// <summary>A 32-byte key or preimage. It does not print itself, and compares in constant time.</summary>
[JsonConverter(typeof(SecretConverter))]
internal sealed class Secret : IEquatable<Secret>
{
    public const int Size = 32;

    private readonly byte[] _bytes;

    public Secret(ReadOnlySpan<byte> bytes)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(bytes.Length, Size);
        _bytes = bytes.ToArray();
    }

    public ReadOnlySpan<byte> Bytes => _bytes;

    public Hash Hash => Hash.Of(_bytes);

    /// <summary>HKDF-Expand (RFC 5869) with this secret as the key. Each use has its own label.</summary>
    public Secret Derive(string label, ReadOnlySpan<byte> context = default)
    {
        Span<byte> derived = stackalloc byte[Size];
        HKDF.Expand(HashAlgorithmName.SHA256, _bytes, derived, [.. Encoding.UTF8.GetBytes(label), 0, .. context]);
        return new Secret(derived);
    }

    public bool Equals(Secret? other) =>
        other is not null && CryptographicOperations.FixedTimeEquals(_bytes, other._bytes);

    public override bool Equals(object? obj) => Equals(obj as Secret);

    public override int GetHashCode() => Hash.GetHashCode();

    public override string ToString() => "[secret]";
}

internal sealed class SecretConverter : JsonConverter<Secret>
{
    public override Secret Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options)
    {
        Span<byte> bytes = stackalloc byte[Secret.Size];
        return reader.TokenType == JsonTokenType.String && Hex.TryDecode(reader.GetString(), bytes)
            ? new Secret(bytes)
            : throw new JsonException("Expected 32 bytes in hex.");
    }

    public override void Write(Utf8JsonWriter writer, Secret value, JsonSerializerOptions options) =>
        writer.WriteStringValue(Convert.ToHexStringLower(value.Bytes));
}
