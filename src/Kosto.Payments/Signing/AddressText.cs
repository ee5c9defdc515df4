using Kosto.Core.Text;

namespace Kosto.Payments.Signing;

/// <summary>Addresses as people read and type them: the letters' case is a checksum (EIP-55).</summary>
internal static class AddressText
{
    public static string Checksummed(Address address)
    {
        var digits = address.ToString()[2..];
        var hash = Keccak.Of(digits).ToString();
        var cased = digits.Select((digit, index) => hash[index] >= '8' ? char.ToUpperInvariant(digit) : digit);
        return "0x" + string.Concat(cased);
    }

    /// <summary>Text in one case carries no checksum and is taken as it is. Mixed case must be right.</summary>
    public static Address Parse(string text)
    {
        var trimmed = text.Trim();
        if (!Address.TryParse(trimmed, out var address))
        {
            // A private key pasted by mistake must not reach a log.
            var mayBeKey = trimmed.Length >= 2 * Secret.Size;
            var shown = mayBeKey ? $"A text of {trimmed.Length} characters" : $"'{Printable.Line(trimmed)}'";
            throw new KostoException(
                KostoError.InvalidInput, $"{shown} is not an address.", "An address is 0x and 40 hex digits.");
        }

        var digits = trimmed[^(2 * Address.Size)..];
        if (digits.Any(char.IsUpper) && digits.Any(char.IsLower) && digits != Checksummed(address)[2..])
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"The address {trimmed} fails its checksum, so it has a typo.",
                "Copy it again from its source.");
        }

        return address;
    }
}
