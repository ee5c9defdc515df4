using System.Globalization;
using System.Text.Json;

namespace Kosto.Payments.Wallets;

/// <summary>
/// One JSON object of a keystore. Its errors name the field and never quote the value, which may be a misplaced key.
/// </summary>
internal readonly record struct KeystoreFields(JsonElement Json, string FileName, string Prefix = "")
{
    private const int MaxBytes = 1024;

    public bool Has(string name) => Find(name).ValueKind is not (JsonValueKind.Undefined or JsonValueKind.Null);

    public KeystoreFields Object(string name) => Find(name) is { ValueKind: JsonValueKind.Object } value
        ? new KeystoreFields(value, FileName, $"{Prefix}{name}.")
        : throw Invalid(name, "an object");

    public bool Is(string name, string expected) =>
        string.Equals(Text(name), expected, StringComparison.OrdinalIgnoreCase);

    public long Number(string name)
    {
        var text = Find(name) is { ValueKind: JsonValueKind.Number } value ? value.GetRawText() : Text(name);
        var isNumber = decimal.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var number);
        if (!isNumber || !decimal.IsInteger(number) || number is <= 0 or > long.MaxValue)
        {
            throw Invalid(name, "a positive whole number");
        }

        return (long)number;
    }

    public byte[] Bytes(string name, int min = 1, int max = MaxBytes)
    {
        var text = Text(name) ?? "";
        var prefixLength = text.StartsWith("0x", StringComparison.OrdinalIgnoreCase) ? 2 : 0;
        var bytes = new byte[(text.Length - prefixLength) / 2];
        return bytes.Length >= min && bytes.Length <= max && Hex.TryDecode(text, bytes)
            ? bytes
            : throw Invalid(name, min == max ? $"{min} bytes in hex" : $"{min} to {max} bytes in hex");
    }

    public KostoException Invalid(string name, string expected) => new(
        KostoError.InvalidInput,
        $"{FileName}: \"{Prefix}{name}\" must be {expected}.",
        "Kosto reads version 3 keystores (Web3 Secret Storage). Export the key as one.");

    private string? Text(string name) =>
        Find(name) is { ValueKind: JsonValueKind.String } value ? value.GetString()?.Trim() : null;

    /// <summary>In any case, because ethers and MyEtherWallet write "Crypto".</summary>
    private JsonElement Find(string name) => Json.EnumerateObject()
        .FirstOrDefault(field => field.Name.Equals(name, StringComparison.OrdinalIgnoreCase))
        .Value;
}
