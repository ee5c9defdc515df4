using System.Buffers;
using System.Text.Json;

namespace Kosto.Core.Values;

/// <summary>
/// Most of a promise or a ledger is hashes, so their usual form goes between bytes and JSON without a string.
/// </summary>
internal sealed class HashConverter : TextValueConverter<Hash>
{
    private const int Digits = 2 * Hash.Size;

    public override Hash Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options)
    {
        Span<byte> bytes = stackalloc byte[Hash.Size];
        return reader is { TokenType: JsonTokenType.String, ValueSpan.Length: Digits }
            && Convert.FromHexString(reader.ValueSpan, bytes, out _, out _) == OperationStatus.Done
            ? new Hash(bytes)
            : base.Read(ref reader, typeToConvert, options);
    }

    public override void Write(Utf8JsonWriter writer, Hash value, JsonSerializerOptions options)
    {
        Span<byte> bytes = stackalloc byte[Hash.Size];
        Span<byte> digits = stackalloc byte[Digits];
        value.CopyTo(bytes);
        Convert.TryToHexStringLower(bytes, digits, out _);
        writer.WriteStringValue(digits);
    }
}
