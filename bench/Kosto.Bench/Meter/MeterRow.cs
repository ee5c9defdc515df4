using System.Text.Json.Nodes;

namespace Kosto.Bench.Meter;

/// <summary>
/// Times as ratios to unmetered Wasmtime in its default configuration, which itself took
/// <paramref name="Milliseconds"/>. Only the workloads have those that may be null.
/// </summary>
internal sealed record MeterRow(
    string Name, string Title, double Milliseconds, double Fuel, double Metered, double Unrolled)
{
    public static string Heading =>
        $"{"",-24}{"Wasmtime",10}{"Fuel",9}{"Metered",9}{"Unrolled",10}{"Counting",10}";

    public static string WorkloadHeading => $"{Heading}{"Native",9}{"Bounds",9}{"Bounds, metered",17}";

    /// <summary>What the meter costs without its gain from unrolling.</summary>
    public double Counting => Metered / Unrolled;

    public double? Native { get; init; }

    public double? Bounds { get; init; }

    public double? BoundsMetered { get; init; }

    public static MeterRow GeometricMean(IReadOnlyList<MeterRow> rows)
    {
        double Mean(Func<MeterRow, double> column) => Math.Exp(rows.Average(row => Math.Log(column(row))));

        double? MeanOfAll(Func<MeterRow, double?> column) =>
            rows.All(row => column(row) is not null) ? Mean(row => column(row).GetValueOrDefault()) : null;

        return new MeterRow(
            "mean", "Geometric mean", Mean(row => row.Milliseconds), Mean(row => row.Fuel), Mean(row => row.Metered),
            Mean(row => row.Unrolled))
        {
            Native = MeanOfAll(row => row.Native),
            Bounds = MeanOfAll(row => row.Bounds),
            BoundsMetered = MeanOfAll(row => row.BoundsMetered),
        };
    }

    public string ToLine() =>
        ($"{Title,-24}{Milliseconds,7:F0} ms{Fuel,9:F3}{Metered,9:F3}{Unrolled,10:F3}{Counting,10:F3}"
            + $"{Native,9:F3}{Bounds,9:F3}{BoundsMetered,17:F3}").TrimEnd();

    public JsonObject ToJson() => new()
    {
        ["metered_ratio"] = Rounded(Metered),
        ["fuel_ratio"] = Rounded(Fuel),
        ["unrolled_ratio"] = Rounded(Unrolled),
        ["counting_ratio"] = Rounded(Counting),
        ["native_ratio"] = Rounded(Native),
        ["bounds_ratio"] = Rounded(Bounds),
        ["bounds_metered_ratio"] = Rounded(BoundsMetered),
    };

    private static double? Rounded(double? ratio) => ratio is { } value ? Math.Round(value, 4) : null;
}
