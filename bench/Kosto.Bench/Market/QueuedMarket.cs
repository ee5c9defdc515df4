using System.Diagnostics;
using System.Threading.Channels;
using Kosto.Common.Async;
using Kosto.Dev;
using Kosto.EnclaveHost;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;

namespace Kosto.Bench.Market;

/// <summary>A market with a queue behind its two nodes, each of which serves jobs only when it is told to.</summary>
internal sealed class QueuedMarket(MarketRig rig, NodeEnclaves enclaves)
{
    /// <summary>The same for every length of queue, since a promise grows with its channel's locks.</summary>
    private const int JobsPerChannel = 200;

    private const int InFlight = 16;

    public Turnstile Real { get; } = new(enclaves);

    public Turnstile InProcess { get; } = new(rig.InProcessEnclaves());

    public static async Task<QueuedMarket> FillAsync(
        AsyncDisposableStack owned, int jobs, CancellationToken cancellation)
    {
        var rig = owned.Keep(await MarketRig.StartAsync(cancellation));
        var market = new QueuedMarket(rig, await rig.RealEnclavesAsync(Environment.ProcessorCount, cancellation));
        await rig.AddNodeAsync(market.Real, Environment.ProcessorCount, cancellation);
        await rig.AddNodeAsync(market.InProcess, InFlight, cancellation);

        // What the nodes' slots hold does not wait in the queue.
        jobs += Environment.ProcessorCount + InFlight;
        for (var channels = 1; channels * JobsPerChannel < jobs; channels++)
        {
            await new ChannelAdmin(rig.Client.Session.Party)
                .OpenAsync(
                    rig.Market.Broker.Service.Party.Address,
                    Address.NativeCoin,
                    Timing.DefaultWindowSeconds,
                    new DevOptions().Deposit,
                    cancellation);
        }

        // A retry would take a second lock, and the channels are counted for one a job.
        await Parallel.ForAsync(
            0,
            jobs,
            AtOnce(cancellation),
            async (_, stop) => await rig.Client.SubmitAsync(MarketRig.EmptyJob with { Retries = 0 }, null, stop));
        return market;
    }

    /// <summary>Jobs a second, from match to paid delivery.</summary>
    public async Task<double> RateAsync(Turnstile node, int jobs, CancellationToken cancellation)
    {
        var ran = Channel.CreateUnbounded<JobId>();
        var clock = Stopwatch.StartNew();
        node.Admit(jobs, job => ran.Writer.TryWrite(job));
        await Parallel.ForAsync(0, jobs, AtOnce(cancellation), async (_, stop) =>
            MarketRig.RequireSuccess(await rig.Client.CollectAsync(await ran.Reader.ReadAsync(stop), new JobOutput(), null, stop)));
        var rate = jobs / clock.Elapsed.TotalSeconds;

        // The next runners start on nobody's time.
        await MarketRig.UntilWarmAsync(enclaves, cancellation);
        return rate;
    }

    private static ParallelOptions AtOnce(CancellationToken cancellation) =>
        new() { MaxDegreeOfParallelism = InFlight, CancellationToken = cancellation };
}
