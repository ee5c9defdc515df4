using System.Text;

namespace Kosto.Payments.Wallets.Unicode;

/// <summary>
/// Unicode's normalization form KC (UAX #15). Kosto runs without ICU, and <see cref="string.Normalize()"/> then changes
/// nothing.
/// </summary>
internal static class Nfkc
{
    // Hangul syllables are composed by arithmetic (The Unicode Standard, 3.12), and so need not be decomposed first.
    private const int FirstSyllable = 0xAC00;
    private const int FirstLead = 0x1100;
    private const int FirstVowel = 0x1161;
    private const int NoTail = 0x11A7;
    private const int Leads = 19;
    private const int Vowels = 21;
    private const int Tails = 28;

    public static string Normalize(string text)
    {
        if (Ascii.IsValid(text))
        {
            return text;
        }

        var decompositions = NfkcTables.Instance.Decompositions;
        var points = text.EnumerateRunes()
            .SelectMany(rune => decompositions.GetValueOrDefault(rune.Value) ?? [rune.Value])
            .ToList();
        SortMarks(points);
        return string.Concat(Compose(points).Select(char.ConvertFromUtf32));
    }

    private static int ClassOf(int point) => NfkcTables.Instance.CombiningClasses.GetValueOrDefault(point);

    /// <summary>Orders each run of combining marks by class, and keeps the order within a class.</summary>
    private static void SortMarks(List<int> points)
    {
        for (var next = 1; next < points.Count; next++)
        {
            var markClass = ClassOf(points[next]);
            for (var at = next; at > 0 && markClass > 0 && ClassOf(points[at - 1]) > markClass; at--)
            {
                (points[at - 1], points[at]) = (points[at], points[at - 1]);
            }
        }
    }

    private static List<int> Compose(List<int> points)
    {
        List<int> composed = [];
        var starter = -1;
        foreach (var point in points)
        {
            var reachesStarter = starter >= 0
                && (starter == composed.Count - 1 || ClassOf(composed[^1]) < ClassOf(point));
            if (reachesStarter && Combine(composed[starter], point) is { } combined)
            {
                composed[starter] = combined;
                continue;
            }

            starter = ClassOf(point) == 0 ? composed.Count : starter;
            composed.Add(point);
        }

        return composed;
    }

    private static int? Combine(int first, int second)
    {
        if (first - FirstLead is >= 0 and < Leads && second - FirstVowel is >= 0 and < Vowels)
        {
            return FirstSyllable + ((((first - FirstLead) * Vowels) + second - FirstVowel) * Tails);
        }

        var syllable = first - FirstSyllable;
        var isSyllableWithoutTail = syllable is >= 0 and < Leads * Vowels * Tails && syllable % Tails == 0;
        if (isSyllableWithoutTail && second - NoTail is > 0 and < Tails)
        {
            return first + second - NoTail;
        }

        return NfkcTables.Instance.Compositions.TryGetValue((first, second), out var combined) ? combined : null;
    }
}
