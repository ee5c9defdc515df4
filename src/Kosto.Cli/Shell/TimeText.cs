using System.Globalization;

namespace Kosto.Cli.Shell;

internal static class TimeText
{
    private static readonly string[] Formats =
        ["yyyy-MM-dd", .. from separator in new[] { "'T'", " " } from time in new[] { "HH:mmK", "HH:mm:ss.FFFFFFFK" } select $"yyyy-MM-dd{separator}{time}"];

    /// <summary>
    /// ISO 8601, in UTC unless it has an offset, or ten digits of Unix seconds. A date such as 01/02/2026 is ambiguous,
    /// so it is refused.
    /// </summary>
    public static DateTimeOffset Parse(string text)
    {
        var typed = text.Trim().ToUpperInvariant().Replace(" UTC", "Z");
        return typed.Length == 10 && long.TryParse(typed, NumberStyles.None, CultureInfo.InvariantCulture, out var seconds) ? DateTimeOffset.FromUnixTimeSeconds(seconds)
            : DateTimeOffset.TryParseExact(typed, Formats, CultureInfo.InvariantCulture, DateTimeStyles.AssumeUniversal, out var time) ? time
            : throw UsageErrors.Usage($"'{text}' is not a time.", "Write it as 2026-03-01 or 2026-03-01T12:00:00Z.");
    }
}
