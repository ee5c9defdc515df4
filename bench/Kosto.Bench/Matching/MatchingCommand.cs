using System.CommandLine;
using System.Text.Json;
using Kosto.Common.Text;

namespace Kosto.Bench.Matching;

internal static class MatchingCommand
{
    private static readonly int[] PaperSizes = [1000, 2000, 4000, 8000, 16_000];

    public static Command Create()
    {
        var json = new Option<bool>("--json") { Description = "End with one line of JSON." };
        var quick = new Option<bool>("--quick") { Description = "Run only 4,000 and 16,000 vertices, and Mucha-Sankowski only at 4,000." };
        var command = new Command("matching", "Time the broker's matcher against Mucha-Sankowski and SciPy, and on a million requests.") { json, quick };
        command.SetAction((parsed, _) => RunAsync(parsed.GetValue(json), parsed.GetValue(quick)));
        return command;
    }

    private static async Task RunAsync(bool json, bool quick)
    {
        // First, so that the peak of memory is the matcher's and not that of a peer's matrices.
        var scale = RunScale();
        var sciPy = await SciPy.FindAsync();
        var trials = await RunPeersAsync(sciPy, quick);
        var paper = trials.Where(trial => trial is { Shape: MarketShape.Dense, Classed: false })
            .ToDictionary(trial => trial.Vertices);
        var summary = new
        {
            SpeedupOverMuchaSankowski = paper[4000].MuchaSankowskiMs / paper[4000].KostoMs,
            SpeedupOverScipy = paper[16_000].ScipyMs / paper[16_000].KostoMs,
            MillionPeakMib = scale.Max(trial => trial.PeakMib),
            MillionToTenthRatio = scale.Max(trial => trial.Ratio),
            ScipyVersion = sciPy?.Version,
            Scale = scale,
            Trials = trials,
        };
        Console.WriteLine($"""

            Dense, all differing: {summary.SpeedupOverMuchaSankowski:N0} times Mucha-Sankowski's speed at 4,000 (target 100), {Cell(summary.SpeedupOverScipy)} times SciPy's at 16,000 (target 3).
            A million requests, at worst: {summary.MillionPeakMib:N0} MiB (target 1,024) and {summary.MillionToTenthRatio:N1} times as long as a tenth (target 15).
            """);
        if (json)
        {
            Console.WriteLine(JsonSerializer.Serialize(summary, KostoJson.Options));
        }
    }

    private static List<ScaleTrial> RunScale()
    {
        Console.WriteLine($"1,000,000 requests and 100,000 offers, in {SyntheticMarket.FewClasses} classes each");
        Console.WriteLine(
            $"{"market",-8}{"matched",10}{"tenth ms",11}{"million ms",12}{"ratio",8}{"round ms",11}{"peak MiB",10}");
        var trials = new List<ScaleTrial>();
        foreach (var trial in Enum.GetValues<MarketShape>().Select(ScaleTrial.Run))
        {
            trials.Add(trial);
            Console.WriteLine(
                $"{trial.Shape,-8}{trial.Matched,10:N0}{trial.TenthMs,11:N1}{trial.MillionMs,12:N1}{trial.Ratio,8:N1}{trial.RoundMs,11:N1}{trial.PeakMib,10:N0}");
        }

        return trials;
    }

    private static async Task<List<PeerTrial>> RunPeersAsync(SciPy? sciPy, bool quick)
    {
        Console.WriteLine(sciPy is null
            ? "\nSciPy is not installed (Debian: python3-scipy), so it is left out."
            : $"\nSciPy {sciPy.Version}; a dash in its column means no answer in {SciPy.Patience.TotalSeconds} s.");
        Console.WriteLine(
            $"{"market",-8}{"requests",-11}{"vertices",9}{"density",9}{"matched",9}{"Kosto ms",11}{"Mucha-S. ms",13}{"SciPy ms",11}");
        var trials = new List<PeerTrial>();
        foreach (var (shape, classed) in Enum.GetValues<MarketShape>().SelectMany(shape => new[] { (shape, false), (shape, true) }))
        {
            PeerTrial.WarmUp(shape, classed);
            foreach (var vertices in quick ? [4000, 16_000] : PaperSizes)
            {
                // Its time depends little on the market, so only the paper's own table goes to the end.
                var withMuchaSankowski = vertices <= 4000 || (!quick && shape == MarketShape.Dense && !classed);
                var trial = await PeerTrial.RunAsync(shape, classed, vertices, withMuchaSankowski, sciPy);
                trials.Add(trial);
                Console.WriteLine(
                    $"{shape,-8}{(classed ? "classed" : "differing"),-11}{vertices,9:N0}{trial.Density,9:P2}{trial.Matched,9:N0}"
                    + $"{Cell(trial.KostoMs),11}{Cell(trial.MuchaSankowskiMs),13}{Cell(trial.ScipyMs),11}");
            }
        }

        return trials;
    }

    private static string Cell(double? value) => value is null ? "-" : $"{value:N2}";
}
