using System.Diagnostics;
using System.Threading.Channels;
using Kosto.Broker;
using Kosto.Hosting;
using Kosto.Payments;
using Kosto.Protocol;

namespace Kosto.Bench;

/// <summary>Jobs a second, from match to paid delivery, while at least so many others wait.</summary>
internal sealed record QueueRates(int Waiting, double Real, double InProcess);

internal static class QueueTrial
{
    /// <summary>The same for every length of queue, since a promise grows with its channel's locks.</summary>
    private const int JobsPerChannel = 200;

    private const int RealJobs = 40;
    private const int InProcessJobs = 200;

    public static async Task<List<QueueRates>> MeasureAsync(IEnumerable<int> lengths, CancellationToken cancellation)
    {
        await using var rig = await MarketRig.StartAsync(cancellation);
        var real = new Turnstile(await rig.RealEnclavesAsync(Environment.ProcessorCount, cancellation));
        var inProcess = new Turnstile(rig.InProcessEnclaves());
        await rig.AddNodeAsync(real, Environment.ProcessorCount, cancellation);
        await rig.AddNodeAsync(inProcess, 16, cancellation);
        var (rates, channels) = (new List<QueueRates>(), 1);
        foreach (var length in lengths)
        {
            var wanted = length + (2 * (RealJobs + InProcessJobs));
            for (; channels * JobsPerChannel < wanted; channels++)
            {
                await new ChannelAdmin(rig.Client.Session.Party)
                    .OpenAsync(rig.Market.Broker.Service.Party.Address, Address.NativeCoin, Timing.DefaultWindowSeconds, new DevOptions().Deposit, cancellation);
            }

            var missing = wanted - await rig.Market.Broker.Service.Party.Store.ReadAsync(reader => reader.WaitingCount(), cancellation);
            var filling = new ParallelOptions { MaxDegreeOfParallelism = 16, CancellationToken = cancellation };
            await Parallel.ForAsync(0, missing, filling, async (_, stop) => await rig.Client.SubmitAsync(MarketRig.EmptyJob, null, stop));

            // The first pass of each is a warm-up.
            await RateAsync(rig, inProcess, InProcessJobs, cancellation);
            await RateAsync(rig, real, RealJobs / 4, cancellation);
            rates.Add(new QueueRates(length, await RateAsync(rig, real, RealJobs, cancellation), await RateAsync(rig, inProcess, InProcessJobs, cancellation)));
            Console.WriteLine($"{"",10}  with {length:N0} waiting: {rates[^1].Real:F1} jobs a second, and {rates[^1].InProcess:F1} with the runners in this process");
        }

        return rates;
    }

    private static async Task<double> RateAsync(MarketRig rig, Turnstile node, int jobs, CancellationToken cancellation)
    {
        var ran = Channel.CreateUnbounded<JobId>();
        var clock = Stopwatch.StartNew();
        node.Admit(jobs, job => ran.Writer.TryWrite(job));
        await Parallel.ForAsync(0, jobs, new ParallelOptions { MaxDegreeOfParallelism = 16, CancellationToken = cancellation }, async (_, stop) =>
            MarketRig.RequireSuccess(await rig.Client.CollectAsync(await ran.Reader.ReadAsync(stop), new JobOutput(), null, stop)));
        return jobs / clock.Elapsed.TotalSeconds;
    }
}
