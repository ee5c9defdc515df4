using System.Globalization;
using System.Numerics;
using System.Text.RegularExpressions;
using Kosto.Core.Text;

namespace Kosto.Common.Text;

/// <summary>
/// A number as a person types it, held exactly, and the word after it: <c>1_000</c>, <c>0.5 eth</c>, <c>1e9</c>,
/// <c>10^12</c>.
/// </summary>
/// <param name="Numerator">With the denominator, the value.</param>
/// <param name="Denominator">A power of ten.</param>
/// <param name="Suffix">In lower case, and empty if there is none.</param>
internal readonly partial record struct NumberText(BigInteger Numerator, BigInteger Denominator, string Suffix)
{
    private const int MaxChars = 100;

    /// <param name="text">What was typed.</param>
    /// <param name="what">What it should be, such as "an amount".</param>
    /// <param name="hint">Shows the right forms.</param>
    public static NumberText Parse(string text, string what, string hint)
    {
        var match = Pattern().Match(text.Length <= MaxChars ? text.Trim() : "");
        if (!match.Success)
        {
            throw Refusal(
                text,
                text.Contains(',') ? "is ambiguous: a comma can mark thousands or decimals" : $"is not {what}",
                hint);
        }

        var decimals = match.Groups["decimals"].Value;
        var digits = BigInteger.Parse(
            "0" + string.Concat(match.Groups["whole"].Value.Where(char.IsAsciiDigit)) + decimals,
            CultureInfo.InvariantCulture);
        var exponent = match.Groups["exponent"] is { Success: true } typed
            ? int.Parse(typed.Value, CultureInfo.InvariantCulture)
            : 0;
        exponent -= decimals.Length;
        return new NumberText(
            digits * BigInteger.Pow(10, Math.Max(exponent, 0)), BigInteger.Pow(10, Math.Max(-exponent, 0)), match.Groups["suffix"].Value.ToLowerInvariant());
    }

    public static KostoException Refusal(string text, string problem, string hint) =>
        new(KostoError.InvalidInput, $"'{Printable.Line(text, MaxChars)}' {problem}.", hint);

    /// <summary>The value times <paramref name="scale"/>, rounded down.</summary>
    public BigInteger Times(BigInteger scale) => Numerator * scale / Denominator;

    public bool IsWholeTimes(BigInteger scale) => (Numerator * scale % Denominator).IsZero;

    // One comma could be a decimal mark. Two or more between groups of three cannot.
    [GeneratedRegex(
        @"\A(?:(?<whole>1)0\^(?<exponent>[0-9]{1,2})|(?=\.?[0-9])(?<whole>[0-9]{1,3}(?:,[0-9]{3}){2,}|[0-9]+(?:_[0-9]+)*)?(?:\.(?<decimals>[0-9]+))?"
        + @"(?:[eE](?<exponent>[+-]?[0-9]{1,2}))?)\s*(?<suffix>[A-Za-z]*|%)\z")]
    private static partial Regex Pattern();
}
