using System.CommandLine;
using System.Globalization;
using System.Text.Json;
using Kosto.Common.Text;
using Kosto.Core.Text;

namespace Kosto.Cli.Shell;

/// <summary>Tables, labelled fields and JSON on stdout.</summary>
internal static class Listing
{
    private static readonly JsonSerializerOptions Indented = new(KostoJson.Options) { WriteIndented = true };

    public static Option<bool> JsonFlag() =>
        ParsedOptions.Flag("--json", "Print JSON. Amounts are decimal strings in the currency's smallest unit.");

    public static void Json<T>(Terminal terminal, T value) =>
        terminal.Out.WriteLine(JsonSerializer.Serialize(value, Indented));

    public static void Table(Terminal terminal, string[] header, IEnumerable<string[]> rows) =>
        Columns(terminal, [header, .. rows]);

    /// <summary>A field without a value is left out.</summary>
    public static void Fields(Terminal terminal, params (string Label, string? Value)[] fields) =>
        Columns(
            terminal,
            [.. fields.Where(field => field.Value is not null).Select(field => new[] { $"{field.Label}:", $"{field.Value}" })]);

    public static string Time(DateTimeOffset time) =>
        time.UtcDateTime.ToString("yyyy-MM-dd HH:mm:ss'Z'", CultureInfo.InvariantCulture);

    public static string Time(long unixSeconds) => Time(DateTimeOffset.FromUnixTimeSeconds(unixSeconds));

    /// <summary>An enum's name as it stands in JSON.</summary>
    public static string Word<T>(T value)
        where T : struct, Enum => JsonNamingPolicy.SnakeCaseLower.ConvertName(value.ToString());

    private static void Columns(Terminal terminal, List<string[]> rows)
    {
        var cells = rows.ConvertAll(row => Array.ConvertAll(row, cell => Printable.Line(cell)));
        var widths = cells.FirstOrDefault([]).Select((_, column) => cells.Max(row => row[column].Length)).ToList();
        foreach (var row in cells)
        {
            terminal.Out.WriteLine(
                string.Join("  ", row.Select((cell, column) => cell.PadRight(widths[column]))).TrimEnd());
        }
    }
}
