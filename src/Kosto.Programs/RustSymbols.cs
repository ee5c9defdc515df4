using System.Globalization;
using System.Text.RegularExpressions;

namespace Kosto.Programs;

/// <summary>
/// Makes the names of Rust's functions in a backtrace readable. A name that it cannot read stays as it is.
/// </summary>
internal static partial class RustSymbols
{
    private static readonly Dictionary<string, string> Escapes = new()
    {
        ["SP"] = "@",
        ["BP"] = "*",
        ["RF"] = "&",
        ["LT"] = "<",
        ["GT"] = ">",
        ["LP"] = "(",
        ["RP"] = ")",
        ["C"] = ",",
    };

    public static string DemangleIn(string trap) => Symbol().Replace(trap, symbol =>
    {
        var name = symbol.Groups["legacy"] is { Success: true } legacy
            ? DemangleLegacy(legacy.Value)
            : RustV0Symbol.Demangle(symbol.Groups["v0"].Value);
        return name ?? symbol.Value;
    });

    /// <summary>Reads the parts of a path, each of which is its length in decimal and then its text.</summary>
    private static string? DemangleLegacy(ReadOnlySpan<char> rest)
    {
        List<string> parts = [];
        while (!rest.IsEmpty)
        {
            var digits = rest.IndexOfAnyExceptInRange('0', '9');
            if (digits <= 0 || !int.TryParse(rest[..digits], out var length) || length > rest.Length - digits)
            {
                return null;
            }

            var part = rest.Slice(digits, length);
            parts.Add((part.StartsWith("_$") ? part[1..] : part).ToString());
            rest = rest[(digits + length)..];
        }

        return Escape().Replace(string.Join("::", parts).Replace("..", "::", StringComparison.Ordinal), Unescape);
    }

    private static string Unescape(Match escape) => escape.Groups["code"] is { Success: true } code
        ? $"{(char)int.Parse(code.Value, NumberStyles.HexNumber, CultureInfo.InvariantCulture)}"
        : Escapes.GetValueOrDefault(escape.Value.Trim('$'), escape.Value);

    /// <summary>A frame's name. A legacy one ends in a hash, which tells it from one of C++.</summary>
    [GeneratedRegex(@"(?<=\n  at )(?:_ZN(?<legacy>[\w$.]+)17h[0-9a-f]{16}E|_R(?<v0>\w+))(?:\.llvm\.\w+)?(?= |\n|\z)")]
    private static partial Regex Symbol();

    /// <summary>Only printable ASCII is unescaped, because the guest chose the name.</summary>
    [GeneratedRegex(@"\$(?:u(?<code>[2-6][0-9a-f]|7[0-9a-e])|[A-Z]{1,2})\$")]
    private static partial Regex Escape();
}
