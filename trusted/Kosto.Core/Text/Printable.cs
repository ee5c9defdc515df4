using System.Globalization;
using System.Text;

namespace Kosto.Core.Text;

/// <summary>Keeps other people's text from acting on a terminal or forging a line in a log.</summary>
internal static class Printable
{
    /// <summary>
    /// One line of at most about <paramref name="maxLength"/> characters, with control characters as escapes.
    /// </summary>
    public static string Line(string text, int maxLength = 1000)
    {
        var line = new StringBuilder();
        foreach (var rune in text.EnumerateRunes())
        {
            if (line.Length >= maxLength)
            {
                return line.Append("...").ToString();
            }

            var acts = Rune.GetUnicodeCategory(rune)
                is UnicodeCategory.Control or UnicodeCategory.Format or UnicodeCategory.LineSeparator or UnicodeCategory.ParagraphSeparator;
            line.Append(acts ? $"\\u{rune.Value:x4}" : rune.ToString());
        }

        return line.ToString();
    }
}
