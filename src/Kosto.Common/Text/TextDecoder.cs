using System.Text;

namespace Kosto.Common.Text;

/// <summary>Reads text as editors save it: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.</summary>
internal static class TextDecoder
{
    private static readonly Encoding Utf8 =
        new UTF8Encoding(encoderShouldEmitUTF8Identifier: false, throwOnInvalidBytes: true);

    /// <param name="bytes">The file's content.</param>
    /// <param name="fileName">Names the file in an error.</param>
    public static string Decode(ReadOnlySpan<byte> bytes, string fileName)
    {
        // Every file that Kosto reads as text starts with an ASCII character, so a zero byte beside it marks UTF-16.
        var encoding = bytes switch
        {
            [0xFF, 0xFE, 0, 0, ..] => new UTF32Encoding(bigEndian: false, byteOrderMark: false, throwOnInvalidCharacters: true),
            [0, 0, 0xFE, 0xFF, ..] => new UTF32Encoding(bigEndian: true, byteOrderMark: false, throwOnInvalidCharacters: true),
            [0xFF, 0xFE, ..] or [not 0, 0, ..] => new UnicodeEncoding(bigEndian: false, byteOrderMark: false, throwOnInvalidBytes: true),
            [0xFE, 0xFF, ..] or [0, not 0, ..] =>
                new UnicodeEncoding(bigEndian: true, byteOrderMark: false, throwOnInvalidBytes: true),
            _ => Utf8,
        };
        try
        {
            return encoding.GetString(bytes).TrimStart('\uFEFF');
        }
        catch (DecoderFallbackException error)
        {
            var line = bytes[..Math.Clamp(error.Index, 0, bytes.Length)].Count((byte)'\n') + 1;
            throw new KostoException(
                KostoError.InvalidInput, $"{fileName}, line {line}: the text is not valid {encoding.WebName}.", "Save the file as UTF-8.", error);
        }
    }
}
