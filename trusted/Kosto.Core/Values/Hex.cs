using System.Buffers;

namespace Kosto.Core.Values;

internal static class Hex
{
    /// <summary>Fills <paramref name="bytes"/> from exactly as many hex pairs, with or without a leading 0x.</summary>
    public static bool TryDecode(ReadOnlySpan<char> text, Span<byte> bytes)
    {
        var digits = text.StartsWith("0x", StringComparison.OrdinalIgnoreCase) ? text[2..] : text;
        return digits.Length == bytes.Length * 2
            && Convert.FromHexString(digits, bytes, out _, out _) == OperationStatus.Done;
    }

    public static string Prefixed(ReadOnlySpan<byte> bytes) => "0x" + Convert.ToHexStringLower(bytes);
}
