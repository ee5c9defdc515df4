using System.CommandLine;
using System.Text.Json.Nodes;
using Kosto.Testing;
using Wasmtime;

namespace Kosto.Bench.Meter;

/// <summary>
/// What metering costs on programs from elsewhere, whose mean is the headline, and on small workloads.
/// </summary>
internal static class MeterBench
{
    private const int ProgramRounds = 11;
    private const int WorkloadRounds = 21;
    private const int QuickRounds = 3;
    private const string Programs = "programs";
    private const string Workloads = "workloads";

    private static readonly Option<bool> Json = new("--json") { Description = "End with one line of JSON." };

    private static readonly Option<bool> Quick = new("--quick")
    {
        Description = $"{QuickRounds} rounds instead of {ProgramRounds} (programs) and {WorkloadRounds} (workloads).",
    };

    private static readonly Option<bool> ThreadTime = new("--thread-time")
    {
        Description = "Use the guest thread's processor time, for a machine that is not idle.",
    };

    private static readonly Option<FileInfo> Svg = new("--svg")
    {
        Description = "Write a chart of the first table to this file.",
    };

    private static readonly Option<string> Only =
        new Option<string>("--only") { Description = "Measure one table." }.AcceptOnlyFromAmong(Programs, Workloads);

    private static readonly Option<string> Folder = new("--folder")
    {
        Description = "Where to keep the programs from npm and their compiled code, about 2 GB.",
        DefaultValueFactory = _ => ProgramFolder.DefaultPath,
    };

    public static Command Command()
    {
        var command = new Command("meter", "Wasmtime, its fuel and Kosto's meter on four programs and eight workloads.")
        {
            Json, Quick, ThreadTime, Svg, Only, Folder,
        };
        command.SetAction(Run);
        return command;
    }

    private static void Run(ParseResult parsed)
    {
        Func<double> clock = parsed.GetValue(ThreadTime) ? Clocks.Thread : Clocks.Wall;
        using var scratch = new TempFolder();
        using var stock = new Engine();
        using var fueled = new Engine(new Config().WithFuelConsumption(true));
        var tables = new List<Table>();
        if (parsed.GetValue(Only) != Workloads)
        {
            var folder = new ProgramFolder(Path.GetFullPath(parsed.GetRequiredValue(Folder)));
            folder.Install();

            // Compiling comes first, while every core may be used.
            var programs = OutsideProgram.All.Select(new ProgramBench(folder, stock, fueled, clock).Prepare).ToList();
            var rounds = parsed.GetValue(Quick) ? QuickRounds : ProgramRounds;
            tables.Add(Measure(Programs, MeterRow.Heading, rounds, programs.Select(measure => measure(rounds))));
        }

        if (parsed.GetValue(Only) != Programs)
        {
            var rounds = parsed.GetValue(Quick) ? QuickRounds : WorkloadRounds;
            var rows = Workload.All.Select(
                workload => new Contenders(workload, scratch.Path, clock).Measure(stock, fueled, rounds));
            tables.Add(Measure(Workloads, MeterRow.WorkloadHeading, rounds, rows));
        }

        Console.WriteLine("\"Unrolled\" has the meter's unrolling alone, and \"Counting\" is metered over unrolled.");
        Console.WriteLine("\"Bounds\" is with explicit bounds checks, as for SGX.");
        var headline = tables[0];
        Console.WriteLine($"On the {headline.Name}: meter {headline.Mean.Metered:F3}, fuel {headline.Mean.Fuel:F3}.");
        if (parsed.GetValue(Svg) is { } chart)
        {
            File.WriteAllText(chart.FullName, MeterChart.Draw([.. headline.Rows, headline.Mean]));
        }

        if (parsed.GetValue(Json))
        {
            Console.WriteLine(Summarize(tables).ToJsonString());
        }
    }

    /// <summary>Prints each row as it is measured.</summary>
    private static Table Measure(string name, string heading, int rounds, IEnumerable<MeterRow> measurements)
    {
        OneCore.Pin();
        Console.WriteLine($"Time of the {name} over unmetered Wasmtime, as the median of {rounds} paired ratios.\n");
        Console.WriteLine(heading);
        var table = new Table(name, rounds, []);
        foreach (var row in measurements)
        {
            Console.WriteLine(row.ToLine());
            table.Rows.Add(row);
        }

        Console.WriteLine($"{table.Mean.ToLine()}\n");
        return table;
    }

    /// <summary>The workloads' figures are at the top level, and the programs' are under <c>outside</c>.</summary>
    private static JsonObject Summarize(List<Table> tables)
    {
        var summary = tables.Find(table => table.Name == Workloads)?.ToJson() ?? [];
        summary["outside"] = tables.Find(table => table.Name == Programs)?.ToJson();
        return summary;
    }

    private sealed record Table(string Name, int Rounds, List<MeterRow> Rows)
    {
        public MeterRow Mean => MeterRow.GeometricMean(Rows);

        public JsonObject ToJson()
        {
            var json = Mean.ToJson();
            json["rounds"] = Rounds;
            json[Name] = new JsonObject(Rows.Select(row => KeyValuePair.Create(row.Name, (JsonNode?)row.ToJson())));
            return json;
        }
    }
}
