using System.CommandLine;
using System.Text.Json.Nodes;
using Kosto.Attestation.Messages;
using Kosto.Bench.Support;
using Kosto.Core.Enclaves;
using Kosto.Sandbox.Runtime;
using Kosto.Testing;
using Wasmtime;

namespace Kosto.Bench.Meter;

/// <summary>What metering costs: every way to run a workload takes its turn in each round, and ratios are taken within a round.</summary>
internal static class MeterBench
{
    private const int FullRounds = 21;
    private const int QuickRounds = 3;

    public static Command Command()
    {
        var json = new Option<bool>("--json") { Description = "End with one line of JSON." };
        var quick = new Option<bool>("--quick") { Description = $"{QuickRounds} rounds instead of {FullRounds}." };
        var threadTime = new Option<bool>("--thread-time") { Description = "Use the guest thread's processor time, for a machine that is not idle." };
        var svg = new Option<FileInfo>("--svg") { Description = "Write a chart to this file." };
        var command = new Command("meter", "Native code, Wasmtime, Wasmtime's fuel and Kosto's meter on eight workloads.") { json, quick, threadTime, svg };
        command.SetAction(parsed =>
        {
            var rounds = parsed.GetValue(quick) ? QuickRounds : FullRounds;
            OneCore.Pin();
            var rows = MeasureAll(rounds, parsed.GetValue(threadTime) ? Clocks.Thread : Clocks.Wall);
            var mean = MeterRow.GeometricMean(rows);
            Print(mean);
            if (parsed.GetValue(svg) is { } chart)
            {
                File.WriteAllText(chart.FullName, MeterChart.Draw([.. rows, mean]));
            }

            if (parsed.GetValue(json))
            {
                var summary = ToJson(mean);
                summary["rounds"] = rounds;
                summary["workloads"] = new JsonObject(Workload.All.Zip(rows, (workload, row) => KeyValuePair.Create(workload.Name, (JsonNode?)ToJson(row))));
                Console.WriteLine(summary.ToJsonString());
            }
        });
        return command;
    }

    private static List<MeterRow> MeasureAll(int rounds, Func<double> clock)
    {
        Console.WriteLine($"Time over unmetered Wasmtime, as the median of {rounds} paired ratios. \"Bounds\" is with explicit bounds checks, as for SGX.\n");
        Console.WriteLine($"{"Workload",-24}{"Wasmtime",10}{"Native",9}{"Fuel",9}{"Metered",9}{"Bounds",9}{"Bounds, metered",17}");
        using var scratch = new TempFolder();
        using var stock = new Engine();
        using var fueled = new Engine(new Config().WithFuelConsumption(true));
        return [.. Workload.All.Select(workload => Print(Measure(workload, new Contenders(workload, scratch.Path, clock))))];

        MeterRow Measure(Workload workload, Contenders ways)
        {
            var native = ways.Native();
            List<Func<Sample>> runs =
            [
                ways.Stock(stock), ways.Metered(explicitBoundsChecks: false), ways.Stock(fueled, withFuel: true),
                ways.Stock(Engines.WithExplicitBoundsChecks(GuestOptions.DefaultMemoryBytes)),
                ways.Metered(explicitBoundsChecks: true), .. native is null ? [] : new[] { native },
            ];
            var seconds = Interleave(runs, rounds);
            double Ratio(int run) => seconds.Select(round => round[run] / round[0]).Median();
            return new MeterRow(
                workload.Title, seconds.Select(round => round[0] * 1000).Median(), native is null ? null : Ratio(5), Ratio(2), Ratio(1), Ratio(3), Ratio(4));
        }
    }

    /// <summary>The seconds of each run in each round, after a round to warm up. Every other round goes backwards, so that drift favours none.</summary>
    private static List<double[]> Interleave(List<Func<Sample>> runs, int rounds)
    {
        var seconds = new List<double[]>();
        for (var round = 0; round <= rounds; round++)
        {
            var samples = new Sample[runs.Count];
            for (var turn = 0; turn < runs.Count; turn++)
            {
                var run = round % 2 == 0 ? turn : runs.Count - 1 - turn;
                samples[run] = runs[run]();
            }

            seconds.Add(samples.All(sample => sample.Checksum == samples[0].Checksum)
                ? [.. samples.Select(sample => sample.Seconds)]
                : throw new InvalidOperationException($"The checksums differ: {string.Join(", ", samples.Select(sample => sample.Checksum))}."));
        }

        return seconds[1..];
    }

    private static MeterRow Print(MeterRow row)
    {
        var native = row.Native is { } ratio ? $"{ratio:F3}" : "no cc";
        Console.WriteLine($"{row.Title,-24}{row.Milliseconds,7:F0} ms{native,9}{row.Fuel,9:F3}{row.Metered,9:F3}{row.Bounds,9:F3}{row.BoundsMetered,17:F3}");
        return row;
    }

    private static JsonObject ToJson(MeterRow row) => new()
    {
        ["metered_ratio"] = Math.Round(row.Metered, 4),
        ["fuel_ratio"] = Math.Round(row.Fuel, 4),
        ["native_ratio"] = row.Native is { } native ? Math.Round(native, 4) : null,
        ["bounds_ratio"] = Math.Round(row.Bounds, 4),
        ["bounds_metered_ratio"] = Math.Round(row.BoundsMetered, 4),
    };
}
