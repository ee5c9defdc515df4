using System.Globalization;
using System.Text.Json.Nodes;

namespace Kosto.Payments.Chain.Rpc;

/// <summary>
/// Ethereum's JSON-RPC encodings. Whatever does not fit one is a <see cref="KostoError.ChainFailure"/>.
/// </summary>
internal static class RpcValues
{
    private const int MaxQuantityDigits = 64;

    public static string Quantity(long number) => $"0x{number:x}";

    public static string Quantity(Amount amount) => $"0x{amount.Value:x}";

    public static string Data(Hash hash) => "0x" + hash;

    public static JsonNode? Field(this JsonNode? node, string name) =>
        node is JsonObject fields ? fields[name] : throw Malformed("object");

    public static JsonArray AsList(this JsonNode? node) => node as JsonArray ?? throw Malformed("list");

    public static string? AsText(this JsonNode? node)
    {
        try
        {
            return node is JsonValue value && value.TryGetValue<string>(out var text) ? text : null;
        }
        catch (InvalidOperationException)
        {
            // The parser decodes a string only now, and this one is not Unicode.
            return null;
        }
    }

    /// <summary>Saturates, because development chains give accounts up to 2^256 wei.</summary>
    public static Amount AsAmount(this JsonNode? node)
    {
        var text = node.AsText();
        if (text is not ['0', 'x', .. var digits]
            || digits.Length is 0 or > MaxQuantityDigits
            || !digits.All(char.IsAsciiHexDigit))
        {
            throw Malformed("quantity");
        }

        return UInt128.TryParse(digits, NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture, out var value)
            ? new Amount(value)
            : new Amount(UInt128.MaxValue);
    }

    public static long AsNumber(this JsonNode? node)
    {
        var value = node.AsAmount().Value;
        return value <= long.MaxValue ? (long)value : throw Malformed("number");
    }

    /// <summary>Bounded, so that no sum or product of prices and gas overflows.</summary>
    public static Amount AsPrice(this JsonNode? node) => new((ulong)node.AsNumber());

    public static Hash AsHash(this JsonNode? node) =>
        Hash.TryParse(node.AsText(), out var hash) ? hash : throw Malformed("hash");

    public static Address AsAddress(this JsonNode? node) =>
        Address.TryParse(node.AsText(), out var address) ? address : throw Malformed("address");

    public static byte[] AsBytes(this JsonNode? node) => node.AsBytesOrNull() ?? throw Malformed("byte string");

    public static byte[]? AsBytesOrNull(this JsonNode? node)
    {
        if (node.AsText() is not ['0', 'x', ..] text)
        {
            return null;
        }

        var bytes = new byte[(text.Length - 2) / 2];
        return Hex.TryDecode(text, bytes) ? bytes : null;
    }

    public static KostoException Malformed(string what) => new(
        KostoError.ChainFailure,
        $"A JSON-RPC message holds a malformed {what}.",
        "Check that the endpoint is an Ethereum node.");
}
