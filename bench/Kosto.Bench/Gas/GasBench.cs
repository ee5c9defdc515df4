using System.CommandLine;
using System.Text.Json.Nodes;
using Kosto.Attestation.Simulated;
using Kosto.Baselines.Gas;
using Kosto.Client.Enclaves;
using Kosto.DevChain.Blocks;
using Kosto.Enclave.Guests;
using Kosto.Testing;
using Kosto.Testing.Fakes.Enclaves;

namespace Kosto.Bench.Gas;

/// <summary>
/// The same jobs through Kosto and through the paper's SimpleMarket, counting every transaction's gas.
/// </summary>
internal static class GasBench
{
    public static Command Command()
    {
        var jobs =
            new Option<int>("--jobs") { Description = "Jobs through each market.", DefaultValueFactory = _ => 1000 };
        var json = new Option<bool>("--json") { Description = "End with one line of JSON." };
        var command = new Command("gas", "Gas per job, channel opening and closing included, against an escrow per job.") { jobs, json };
        command.SetAction(async (parsed, cancellation) =>
        {
            using var folder = new TempFolder();
            var figures = await MeasureAsync(folder.Path, Math.Max(1, parsed.GetValue(jobs)), cancellation);
            if (parsed.GetValue(json))
            {
                Console.WriteLine(figures.ToJsonString());
            }
        });
        return command;
    }

    private static async Task<JsonObject> MeasureAsync(string folder, int jobs, CancellationToken cancellation)
    {
        // The real key handler, runner and sandbox, without a process for each job: that would take minutes and change
        // no gas.
        var platform = new SimulatedPlatform(ExpectedEnclave.SimulatedMeasurement, Entropy.System.NewSecret());
        using var enclaves = new InProcessNode(
            platform, new WasmSandbox(TeeKind.Simulated, cache: null), TimeProvider.System, Entropy.System);
        var parallel = new ParallelOptions { MaxDegreeOfParallelism = 2 * Environment.ProcessorCount, CancellationToken = cancellation };
        Console.WriteLine($"{"market",-13} {"jobs",6} {"transactions",13} {"gas",12} {"gas per job",12}");
        var kosto = Report("Kosto", jobs, await KostoMarket.RunAsync(folder, enclaves, jobs, parallel));

        var baseline = await SimpleMarket.StartAsync(enclaves, cancellation);
        await Parallel.ForAsync(
            0,
            jobs,
            parallel,
            async (_, token) =>
                GasJobs.RequireGreeting((await baseline.RunAsync(GasJobs.Short(), NodeConduct.Honest, token)).Stdout));
        var simple = Report("SimpleMarket", jobs, baseline.Transactions);
        Console.WriteLine(
            $"SimpleMarket uses {simple / kosto:F1} times Kosto's gas. Neither figure includes deploying a contract.");

        Describe(
            "the node drops the result", await baseline.RunAsync(GasJobs.Short(), NodeConduct.Withholds, cancellation));
        Describe(
            "the enclave dies midway", await baseline.RunAsync(GasJobs.Endless(), NodeConduct.Aborts, cancellation));
        return new JsonObject { ["jobs"] = jobs, ["kosto_gas_per_job"] = kosto, ["simple_market_gas_per_job"] = simple, ["ratio"] = simple / kosto };
    }

    /// <returns>The gas per job.</returns>
    private static double Report(string market, int jobs, IReadOnlyList<MinedTransaction> transactions)
    {
        var gas = transactions.Sum(mined => mined.GasUsed);
        Console.WriteLine(
            $"{market,-13} {jobs,6:N0} {transactions.Count,13:N0} {gas,12:N0} {(double)gas / jobs,12:N1}");
        return (double)gas / jobs;
    }

    private static void Describe(string failure, SimpleOutcome outcome) => Console.WriteLine(
        $"In SimpleMarket, when {failure}: the node is paid {outcome.Paid} wei for {outcome.Worked} units, and the client gets {(outcome.Stdout is null ? "nothing" : "the result")}.");
}
