using System.CommandLine;
using System.Diagnostics;
using System.Text.Json.Nodes;
using Kosto.Bench.Broker;
using Kosto.Bench.Support;

namespace Kosto.Bench.Market;

/// <summary>
/// What the market adds to a job, and how many jobs it carries. Client, broker, nodes and chain all share this machine.
/// </summary>
internal static class MarketBench
{
    private const double LongJobSeconds = 5;

    public static Command Command()
    {
        var queue = new Option<int>("--queue") { Description = "The shorter queue. The longer is ten times as long; 0 leaves both out.", DefaultValueFactory = _ => 1000 };
        var only = new Option<bool>("--stand-ins-only") { Description = "Leave out the figures with runner processes, as for profiling the broker." };
        var json = new Option<bool>("--json") { Description = "End with one line of JSON." };
        var command = new Command("market", "Latency and throughput of paid jobs, with real signatures, durable writes and enclaves; and of the broker alone.") { queue, only, json };
        command.SetAction(async (parsed, cancellation) =>
        {
            var figures = new JsonObject();
            void Report(string key, double value, string what)
            {
                figures[key] = Math.Round(value, 3);
                Console.WriteLine($"{value,10:F3}  {what}");
            }

            if (!parsed.GetValue(only))
            {
                await using var rig = await MarketRig.StartAsync(cancellation);
                var enclaves = await rig.RealEnclavesAsync(Environment.ProcessorCount, cancellation);
                await rig.AddNodeAsync(enclaves, Environment.ProcessorCount, cancellation);
                Task WarmAsync() => MarketRig.UntilWarmAsync(enclaves, cancellation);
                await RateAsync(rig, 30, 8, cancellation);
                Report(
                    "jobs_per_second",
                    await RateAsync(rig, 60, 8, cancellation),
                    "empty jobs a second, of one client and program");
                Report(
                    "empty_job_ms",
                    await MedianAsync(
                        21,
                        async () =>
                            await SecondsAsync(WarmAsync, () => rig.RunAsync(MarketRig.EmptyJob, cancellation)) * 1000),
                    "ms for an empty job, with a used runner");
                Report(
                    "paid_to_local_ratio",
                    await PaidToLocalAsync(rig, WarmAsync, cancellation),
                    "a five-second job, paid against local");
            }

            var alone = await BrokerTrial.RunAsync(cancellation);
            Report(
                "broker_jobs_per_second",
                alone.JobsPerSecond,
                "jobs a second through the broker alone, with stand-ins on the same cores");
            Report(
                "broker_cpu_ms_per_job",
                alone.BrokerCpuMs,
                "ms of processor time for each, at the broker and its attestation manager");
            Report("stand_in_cpu_ms_per_job", alone.StandInCpuMs, "ms at the stand-ins");

            if (parsed.GetValue(queue) is > 0 and var length)
            {
                var ratios = await QueueTrial.RunAsync(length, 10 * length, cancellation);
                Report("rate_at_tenfold_queue_ratio", ratios.Real, "the longer queue's rate against the shorter's");
                Report(
                    "broker_rate_at_tenfold_queue_ratio",
                    ratios.InProcess,
                    "the same with the runners in this process");
            }

            if (parsed.GetValue(json))
            {
                Console.WriteLine(figures.ToJsonString());
            }
        });
        return command;
    }

    private static async Task<double> PaidToLocalAsync(MarketRig rig, Func<Task> warm, CancellationToken cancellation)
    {
        const long TrialTurns = 500_000_000;
        var runner = new LocalRunner(rig.Market.Home, TimeProvider.System, Entropy.System);
        Task<double> LocalAsync(JobRequest request) =>
            SecondsAsync(
                warm,
                async () =>
                    MarketRig.RequireSuccess(await runner.RunAsync(request, new JobOutput(), null, cancellation)));
        await LocalAsync(MarketRig.EmptyJob);
        var job = MarketRig.Spin((long)(TrialTurns * LongJobSeconds / await LocalAsync(MarketRig.Spin(TrialTurns))));
        return await MedianAsync(
            3, async () => await SecondsAsync(warm, () => rig.RunAsync(job, cancellation)) / await LocalAsync(job));
    }

    private static async Task<double> RateAsync(MarketRig rig, int jobs, int parallel, CancellationToken cancellation)
    {
        var clock = Stopwatch.StartNew();
        await Parallel.ForAsync(0, jobs, new ParallelOptions { MaxDegreeOfParallelism = parallel, CancellationToken = cancellation }, async (_, stop) =>
            await rig.RunAsync(MarketRig.EmptyJob, stop));
        return jobs / clock.Elapsed.TotalSeconds;
    }

    private static async Task<double> SecondsAsync(Func<Task> prepare, Func<Task> act)
    {
        await prepare();
        var clock = Stopwatch.StartNew();
        await act();
        return clock.Elapsed.TotalSeconds;
    }

    private static async Task<double> MedianAsync(int count, Func<Task<double>> measure) =>
        (await Samples.TakeAsync(count, measure)).Median();
}
