using System.Globalization;
using System.Text.Json;
using System.Text.Json.Serialization;

namespace Kosto;

/// <summary>An amount of metered work. One executed instruction is one unit.</summary>
/// <param name="Count">The number of units.</param>
[JsonConverter(typeof(UnitsConverter))]
public readonly record struct Units(long Count) : IComparable<Units>
{
    /// <summary>The budget of a job that names none: 10^12 units.</summary>
    public static Units DefaultBudget => new(1_000_000_000_000);

    /// <summary>The largest budget: 10^15 units, days of work, and still exact as a JSON number.</summary>
    public static Units MaxBudget => new(1_000_000_000_000_000);

    /// <summary>Compares two amounts of work.</summary>
    public static bool operator <(Units left, Units right) => left.Count < right.Count;

    /// <summary>Compares two amounts of work.</summary>
    public static bool operator >(Units left, Units right) => left.Count > right.Count;

    /// <summary>Compares two amounts of work.</summary>
    public static bool operator <=(Units left, Units right) => left.Count <= right.Count;

    /// <summary>Compares two amounts of work.</summary>
    public static bool operator >=(Units left, Units right) => left.Count >= right.Count;

    /// <inheritdoc />
    public int CompareTo(Units other) => Count.CompareTo(other.Count);

    /// <summary>The count with thousands separators.</summary>
    public override string ToString() => Count.ToString("N0", CultureInfo.InvariantCulture);
}

internal sealed class UnitsConverter : JsonConverter<Units>
{
    public override Units Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
        reader.TokenType == JsonTokenType.Number && reader.TryGetInt64(out var count) && count >= 0
            ? new Units(count)
            : throw new JsonException("Expected a whole number of units.");

    public override void Write(Utf8JsonWriter writer, Units value, JsonSerializerOptions options) =>
        writer.WriteNumberValue(value.Count);
}
