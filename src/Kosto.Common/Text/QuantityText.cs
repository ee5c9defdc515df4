using System.Globalization;
using System.Numerics;
using System.Text.RegularExpressions;
using Kosto.Core.Jobs;

namespace Kosto.Common.Text;

/// <summary>Sizes, times, units of work, counts, fractions and seeds, as people type them.</summary>
internal static partial class QuantityText
{
    /// <summary><c>512MiB</c>, <c>1G</c> (both binary), <c>100MB</c> (decimal), or a number of bytes.</summary>
    public static long ParseBytes(string text)
    {
        const string Hint = "Write a size such as 64KiB, 512MiB or 1G.";
        var number = NumberText.Parse(text, "a size", Hint);
        var power = number.Suffix is [var prefix, ..] ? "kmgt".IndexOf(prefix) + 1 : 0;
        return Scale(text, number, Hint, number.Suffix switch
        {
            "" or "b" or "bytes" => 1,
            [_] or [_, 'i'] or [_, 'i', 'b'] when power > 0 => BigInteger.Pow(1024, power),
            [_, 'b'] when power > 0 => BigInteger.Pow(1000, power),
            _ => 0,
        });
    }

    /// <summary>A size for a person to read, to three decimals at most.</summary>
    public static string FormatBytes(long bytes)
    {
        var power = Math.Min(BitOperations.Log2((ulong)Math.Max(bytes, 1)) / 10, 4);
        return power == 0
            ? $"{bytes} B"
            : string.Create(
                CultureInfo.InvariantCulture, $"{bytes / Math.Pow(1024, power):0.###} {"KMGT"[power - 1]}iB");
    }

    /// <summary><c>90s</c>, <c>5m</c>, <c>1h30m</c>, or a number of seconds.</summary>
    public static TimeSpan ParseTime(string text)
    {
        const string Hint = "Write a time such as 90s, 5m or 1h30m.";
        var parts = TimeBoundary().Split(text.Trim());
        var ticks = BigInteger.Zero;
        foreach (var part in parts)
        {
            var number = NumberText.Parse(part, "a time", Hint);
            ticks += Scale(text, number, Hint, number.Suffix switch
            {
                "" when parts.Length == 1 => TimeSpan.TicksPerSecond,
                "ms" => TimeSpan.TicksPerMillisecond,
                "s" or "sec" or "secs" or "second" or "seconds" => TimeSpan.TicksPerSecond,
                "m" or "min" or "mins" or "minute" or "minutes" => TimeSpan.TicksPerMinute,
                "h" or "hr" or "hour" or "hours" => TimeSpan.TicksPerHour,
                "d" or "day" or "days" => TimeSpan.TicksPerDay,
                _ => 0,
            });
        }

        return TimeSpan.FromTicks(Narrow(text, ticks, Hint));
    }

    /// <summary><c>1000000</c>, <c>1_000</c>, <c>1e9</c>, <c>10^12</c> or <c>5M</c>.</summary>
    public static Units ParseUnits(string text)
    {
        const string Hint = "Write a whole number such as 1000000, 1_000_000, 1e9 or 5M.";
        var number = NumberText.Parse(text, "a number of units", Hint);
        var scale = number.Suffix switch { "" or "units" => 1, "k" => 1_000, "m" => 1_000_000, "g" or "b" => 1_000_000_000, "t" => 1_000_000_000_000, _ => 0 };
        return number.IsWholeTimes(scale)
            ? new Units(Scale(text, number, Hint, scale))
            : throw NumberText.Refusal(text, "is not a whole number", Hint);
    }

    /// <summary>A whole number from zero up.</summary>
    public static int ParseCount(string text)
    {
        const string Hint = "Write a whole number from 0 up.";
        var number = NumberText.Parse(text, "a count", Hint);
        return number.Suffix == "" && number.IsWholeTimes(1) && number.Times(1) <= int.MaxValue
            ? (int)number.Times(1)
            : throw NumberText.Refusal(text, "is not a count", Hint);
    }

    /// <summary><c>0.8</c>, <c>80%</c> or <c>4/5</c>, from 0 to 1, rounded down to a millionth.</summary>
    public static decimal ParseFraction(string text)
    {
        const string Hint = "Write a share from 0 to 1, such as 0.8, 80% or 4/5.";
        var parts = text.Split('/', 2);
        var number = NumberText.Parse(parts[0], "a fraction", Hint);
        var whole = (number.Suffix, parts) switch { ("", [_]) => 1, ("%", [_]) => 100, ("", [_, var below]) => ParseCount(below), _ => 0 };
        return whole > 0 && number.Numerator <= number.Denominator * whole
            ? (decimal)(number.Times(Pricing.Million) / whole) / Pricing.Million
            : throw NumberText.Refusal(text, "is not a fraction from 0 to 1", Hint);
    }

    /// <summary>From 1 to 64 hex digits, with or without <c>0x</c>.</summary>
    public static byte[] ParseSeed(string text)
    {
        var digits = text.Trim() is ['0', 'x' or 'X', .. var rest] ? rest : text.Trim();
        return digits.Length is > 0 and <= Secret.Size * 2 && digits.All(char.IsAsciiHexDigit)
            ? Convert.FromHexString(digits.PadLeft(Secret.Size * 2, '0'))
            : throw new KostoException(
                KostoError.InvalidInput,
                "The seed is not from 1 to 64 hex digits.",
                "Write a seed such as 2a or 0xc0ffee.");
    }

    // A scale of zero stands for a suffix that was not recognised.
    private static long Scale(string text, NumberText number, string hint, BigInteger scale) =>
        scale.IsZero
            ? throw NumberText.Refusal(text, "has an unknown or missing unit", hint)
            : Narrow(text, number.Times(scale), hint);

    private static long Narrow(string text, BigInteger value, string hint) =>
        value <= long.MaxValue ? (long)value : throw NumberText.Refusal(text, "is too large", hint);

    [GeneratedRegex(@"(?<=[A-Za-z])(?<![0-9][eE])\s*(?=[0-9])")]
    private static partial Regex TimeBoundary();
}
