using System.Globalization;
using System.Numerics;
using System.Text.Json.Serialization;

namespace Kosto;

/// <summary>Money, as a whole number of the currency's smallest unit. Arithmetic throws rather than wraps.</summary>
/// <param name="Value">Wei, or a token's smallest unit.</param>
[JsonConverter(typeof(TextValueConverter<Amount>))]
public readonly record struct Amount(UInt128 Value) : IComparable<Amount>, ITextValue<Amount>
{
    /// <summary>No money.</summary>
    public static Amount Zero => default;

    /// <summary>Adds two amounts.</summary>
    public static Amount operator +(Amount left, Amount right) => new(checked(left.Value + right.Value));

    /// <summary>Subtracts an amount that is not larger.</summary>
    public static Amount operator -(Amount left, Amount right) => new(checked(left.Value - right.Value));

    /// <summary>Compares two amounts.</summary>
    public static bool operator <(Amount left, Amount right) => left.Value < right.Value;

    /// <summary>Compares two amounts.</summary>
    public static bool operator >(Amount left, Amount right) => left.Value > right.Value;

    /// <summary>Compares two amounts.</summary>
    public static bool operator <=(Amount left, Amount right) => left.Value <= right.Value;

    /// <summary>Compares two amounts.</summary>
    public static bool operator >=(Amount left, Amount right) => left.Value >= right.Value;

    /// <inheritdoc />
    public int CompareTo(Amount other) => Value.CompareTo(other.Value);

    /// <summary>The number of smallest units, in decimal.</summary>
    public override string ToString() => Value.ToString(CultureInfo.InvariantCulture);

    static bool ITextValue<Amount>.TryParse(string? text, out Amount value)
    {
        var valid = UInt128.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out var number);
        value = new Amount(number);
        return valid;
    }

    internal static Amount Sum(IEnumerable<Amount> amounts) => amounts.Aggregate(Zero, (sum, next) => sum + next);

    internal static Amount Min(Amount left, Amount right) => left < right ? left : right;

    internal static Amount Max(Amount left, Amount right) => left > right ? left : right;

    /// <summary>The difference, or zero where <paramref name="other"/> is larger.</summary>
    internal Amount Less(Amount other) => this - Min(this, other);

    /// <summary>Multiplies by a ratio and rounds down, as the contract does.</summary>
    internal Amount Scale(long numerator, long denominator) =>
        new((UInt128)((BigInteger)Value * numerator / denominator));

    /// <summary>Multiplies by a ratio of two amounts, rounds down, and stops at the largest amount.</summary>
    internal Amount Scale(Amount numerator, Amount denominator) =>
        new((UInt128)BigInteger.Min((BigInteger)Value * numerator.Value / denominator.Value, UInt128.MaxValue));

    internal Amount ScaleUp(long numerator, long denominator) =>
        new((UInt128)((((BigInteger)Value * numerator) + denominator - 1) / denominator));
}
