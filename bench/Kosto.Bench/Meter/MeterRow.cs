namespace Kosto.Bench.Meter;

/// <summary>Times as ratios to unmetered Wasmtime in its default configuration, which itself took <paramref name="Milliseconds"/>.</summary>
internal sealed record MeterRow(string Title, double Milliseconds, double? Native, double Fuel, double Metered, double Bounds, double BoundsMetered)
{
    public static MeterRow GeometricMean(IReadOnlyList<MeterRow> rows)
    {
        double Mean(Func<MeterRow, double> column) => Math.Exp(rows.Average(row => Math.Log(column(row))));

        return new MeterRow(
            "Geometric mean", Mean(row => row.Milliseconds), rows.All(row => row.Native is not null) ? Mean(row => row.Native.GetValueOrDefault()) : null,
            Mean(row => row.Fuel), Mean(row => row.Metered), Mean(row => row.Bounds), Mean(row => row.BoundsMetered));
    }
}
