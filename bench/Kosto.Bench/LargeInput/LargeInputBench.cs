using System.CommandLine;
using System.Globalization;
using System.Text;
using System.Text.Json.Nodes;
using Kosto.Bench.Meter;
using Kosto.Bench.Support;
using Kosto.Common.Async;
using Kosto.Configuration;
using Kosto.Payments.Channels;
using Kosto.Testing;

namespace Kosto.Bench.LargeInput;

/// <summary>
/// Counts the words of large inputs through a client, a broker and a node that are each a <c>kosto</c> process, over
/// HTTP on loopback.
/// </summary>
internal static class LargeInputBench
{
    private const int Mib = 1 << 20;

    public static Command Command()
    {
        var sizes = new Option<int[]>("--mib") { Description = "The inputs' sizes, rising.", AllowMultipleArgumentsPerToken = true, DefaultValueFactory = _ => [1, 100, 256, 512, 1024] };
        var json = new Option<bool>("--json") { Description = "End with one line of JSON." };
        var command = new Command("large-input", "The time of a job, and the peak memory of the client, broker and node, by the size of its input.") { sizes, json };
        command.SetAction(async (parsed, cancellation) =>
        {
            using var folder = new TempFolder();
            var rows = await MeasureAsync(new KostoHome(folder.Path), parsed.GetRequiredValue(sizes), cancellation);
            if (parsed.GetValue(json))
            {
                Console.WriteLine(new JsonObject { ["sizes"] = rows }.ToJsonString());
            }
        });
        return command;
    }

    private static async Task<JsonArray> MeasureAsync(KostoHome home, int[] sizesMib, CancellationToken cancellation)
    {
        await using var owned = new AsyncDisposableStack();
        var market = await ServedMarket.StartAsync(owned, home, nodes: 1, cancellation);
        var broker = market.Broker;
        var node = owned.Keep(
            new MeasuredProcess(
                await market.JoinAsync(new(home.Folder("dev", "node-1")), Role.Node, cancellation), "node", "serve"));
        await node.ReadyAsync(cancellation);
        await market.JoinAsync(home, Role.Client, cancellation);

        var rows = new JsonArray();
        Console.WriteLine($"{"MiB",6} {"seconds",8} {"s/GiB",7}   peak MiB: {"client",6} {"broker",6} {"node",6}");
        foreach (var mib in sizesMib)
        {
            var (seconds, client) = await RunAsync(home, mib, cancellation);
            Console.WriteLine(
                $"{mib,6} {seconds,8:F2} {seconds * 1024 / mib,7:F1}             {client,6:F0} {broker.PeakMib(),6:F0} {node.PeakMib(),6:F0}");
            rows.Add(
                new JsonObject { ["input_mib"] = mib, ["seconds"] = seconds, ["client_mib"] = client, ["broker_mib"] = broker.PeakMib(), ["node_mib"] = node.PeakMib() });
        }

        return rows;
    }

    private static async Task<(double Seconds, double ClientMib)> RunAsync(
        KostoHome home, int mib, CancellationToken cancellation)
    {
        var input = home.File("input.txt");
        var text =
            Encoding.ASCII.GetBytes(string.Concat(Enumerable.Repeat("fair pay for some honest work..\n", Mib / 32)));
        await using (var file = File.Create(input))
        {
            for (var written = 0; written < mib; written++)
            {
                await file.WriteAsync(text, cancellation);
            }
        }

        var startedAt = Clocks.Wall();
        await using var client = new MeasuredProcess(
            home, "run", Path.Combine(AppContext.BaseDirectory, "wordcount.wasm"), "--stdin", input);
        var counts = await client.FinishAsync(cancellation);
        return counts.TrimEnd().EndsWith(
            ((long)mib * Mib).ToString(CultureInfo.InvariantCulture), StringComparison.Ordinal)
            ? (Clocks.Wall() - startedAt, client.PeakMib())
            : throw new InvalidOperationException($"The guest counted {counts}");
    }
}
