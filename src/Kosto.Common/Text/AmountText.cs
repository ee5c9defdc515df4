using System.Globalization;
using System.Numerics;

namespace Kosto.Common.Text;

/// <summary>
/// Money as people type and read it: <c>0.01eth</c>, <c>5 gwei</c>, <c>10wei</c>. <c>base</c> names the smallest unit
/// of any currency, and is the only unit of a token, whose decimals are the token's own affair.
/// </summary>
internal static class AmountText
{
    private const int EthDecimals = 18;
    private const int GweiDecimals = 9;

    /// <param name="text">What was typed.</param>
    /// <param name="token">The currency. The default is the native coin.</param>
    public static Amount Parse(string text, Address token = default)
    {
        var isCoin = token == Address.NativeCoin;
        var hint = isCoin
            ? "Write a number and its unit, such as 0.01eth, 5gwei or 10wei. For a token, count its smallest unit: 500base."
            : "This currency is a token: count its smallest unit, as in 500base.";
        var number = NumberText.Parse(text, "an amount", hint);
        var scale = BigInteger.Pow(10, number.Suffix switch
        {
            "" when number.Numerator.IsZero => 0,
            "" => throw NumberText.Refusal(text, "has no unit, so it is ambiguous", hint),
            "base" => 0,
            "wei" when isCoin => 0,
            "gwei" when isCoin => GweiDecimals,
            "eth" or "ether" when isCoin => EthDecimals,
            _ => throw NumberText.Refusal(text, "is not in a unit of this currency", hint),
        });
        if (!number.IsWholeTimes(scale))
        {
            throw NumberText.Refusal(text, "is not a whole number of the smallest unit", hint);
        }

        return number.Times(scale) <= UInt128.MaxValue
            ? new Amount((UInt128)number.Times(scale))
            : throw NumberText.Refusal(text, "is too large", hint);
    }

    /// <summary>The exact amount in the unit that reads best. <see cref="Parse"/> reads it back.</summary>
    /// <param name="amount">The amount.</param>
    /// <param name="token">The currency.</param>
    /// <param name="beside">An amount whose unit to use, so that the parts of a sum can be compared.</param>
    public static string Format(Amount amount, Address token = default, Amount? beside = null) => (beside ?? amount).Value switch
    {
        _ when token != Address.NativeCoin => $"{amount} base",
        var wei when wei >= 100_000_000_000_000 => Scaled(amount.Value, EthDecimals, "eth"),
        var wei when wei >= 1_000_000 => Scaled(amount.Value, GweiDecimals, "gwei"),
        _ => $"{amount} wei",
    };

    private static string Scaled(UInt128 wei, int decimals, string unit)
    {
        var digits = wei.ToString(CultureInfo.InvariantCulture).PadLeft(decimals + 1, '0');
        return $"{digits.Insert(digits.Length - decimals, ".").TrimEnd('0').TrimEnd('.')} {unit}";
    }
}
