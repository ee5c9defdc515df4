namespace Kosto.Bench.Meter;

/// <summary>Draws the time that the meter and fuel add to each workload, as horizontal bars in SVG.</summary>
internal static class MeterChart
{
    private const int Width = 720;
    private const int PlotLeft = 190;
    private const int PlotWidth = 470;
    private const int PlotTop = 56;
    private const int RowHeight = 38;
    private const int BarHeight = 14;
    private const string MeterColor = "#1f6feb";
    private const string FuelColor = "#b6bec7";

    public static string Draw(IReadOnlyList<MeterRow> rows)
    {
        var added = rows.SelectMany(row => new[] { row.Metered - 1, row.Fuel - 1, 0 }).ToList();
        var scale = PlotWidth / Math.Max(added.Max() - added.Min(), 0.01);
        var zero = PlotLeft - (added.Min() * scale);
        var bottom = PlotTop + (rows.Count * RowHeight);

        string Bar(double ratio, int y, string color)
        {
            var length = (ratio - 1) * scale;
            return $"""
                <rect x="{zero + Math.Min(length, 0):F1}" y="{y}" width="{Math.Abs(length):F1}" height="{BarHeight}" fill="{color}"/>
                <text x="{zero + Math.Max(length, 0) + 5:F1}" y="{y + 11}" font-size="11">{ratio - 1:+0.0%;-0.0%}</text>
                """;
        }

        string Row(MeterRow row, int index)
        {
            var y = PlotTop + (index * RowHeight);
            return $"""
                <text x="{PlotLeft - 10}" y="{y + 19}" text-anchor="end" font-weight="{(index == rows.Count - 1 ? "bold" : "normal")}">{row.Title}</text>
                {Bar(row.Metered, y, MeterColor)}
                {Bar(row.Fuel, y + BarHeight + 1, FuelColor)}
                """;
        }

        return $"""
            <svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {Width} {bottom + 8}" width="{Width}" role="img" font-family="sans-serif" font-size="13" fill="#1f2328">
            <title>Time added to unmetered Wasmtime by Kosto's meter and by Wasmtime's fuel</title>
            <rect width="100%" height="100%" fill="#ffffff"/>
            <text x="16" y="28" font-size="15" font-weight="bold">Time added to unmetered Wasmtime</text>
            <rect x="420" y="17" width="12" height="12" fill="{MeterColor}"/><text x="438" y="28">Kosto's meter</text>
            <rect x="550" y="17" width="12" height="12" fill="{FuelColor}"/><text x="568" y="28">Wasmtime's fuel</text>
            {string.Join('\n', rows.Select(Row))}
            <path d="M{zero:F1} {PlotTop - 6}V{bottom}" stroke="#59636e"/>
            </svg>

            """;
    }
}
