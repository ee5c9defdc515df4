namespace Kosto.Common.Text;

/// <summary>Finds the word that somebody meant to type.</summary>
internal static class Spelling
{
    private const int MaxWordChars = 64;

    /// <summary>A word without its case and separators.</summary>
    public static string Fold(string word) =>
        string.Concat(word.Where(c => c is not ('_' or '-') && !char.IsWhiteSpace(c))).ToLowerInvariant();

    /// <summary>A hint that names the nearest choice, if one is near, and lists them all.</summary>
    public static string Suggest(string typed, IReadOnlyList<string> choices)
    {
        var word = Fold(typed[..Math.Min(typed.Length, MaxWordChars)]);
        var nearest = choices.MinBy(choice => Distance(word, Fold(choice)));
        var all = $"The choices are: {string.Join(", ", choices)}.";
        return nearest is not null
            && Distance(word, Fold(nearest)) <= Math.Max(2, Math.Max(word.Length, nearest.Length) / 2)
            ? $"Did you mean \"{nearest}\"? {all}"
            : all;
    }

    // Levenshtein's distance, one row at a time.
    private static int Distance(string from, string to)
    {
        var row = Enumerable.Range(0, to.Length + 1).ToArray();
        foreach (var letter in from)
        {
            var diagonal = row[0]++;
            for (var i = 1; i <= to.Length; i++)
            {
                (diagonal, row[i]) =
                    (row[i], Math.Min(Math.Min(row[i], row[i - 1]) + 1, diagonal + (letter == to[i - 1] ? 0 : 1)));
            }
        }

        return row[^1];
    }
}
