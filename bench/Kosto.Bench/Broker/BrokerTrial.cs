using System.Diagnostics;
using Kosto.Bench.Support;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Http;
using Kosto.Client.Market;
using Kosto.Common.Async;
using Kosto.Configuration;
using Kosto.Dev;
using Kosto.DevChain.Rpc;
using Kosto.Node;
using Kosto.Payments.Chain;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Storage.BlobStores;
using Kosto.Storage.Memory;
using Kosto.Testing;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Bench.Broker;

/// <summary>
/// The broker as it is deployed, with its attestation manager, against clients and nodes that cost the machine as
/// little as they can. They are the real ones and make the real calls, but keep their books in memory, and no guest
/// runs.
/// </summary>
/// <param name="JobsPerSecond">From submission to the last fold, on cores that the stand-ins share.</param>
/// <param name="BrokerCpuMs">The processor time of the broker and its attestation manager, per job.</param>
/// <param name="StandInCpuMs">That of the clients, the nodes and the chain.</param>
internal sealed record BrokerTrial(double JobsPerSecond, double BrokerCpuMs, double StandInCpuMs)
{
    private const int JobsPerRound = 1000;
    private const int WarmUpRounds = 2;
    private const int Rounds = 5;
    private const int Clients = 8;
    private const int JobsInFlightEach = 8;
    private const int Nodes = 2;
    private const int SlotsEach = 16;

    /// <summary>The median round, after those that let the runtime compile both processes' code.</summary>
    public static async Task<BrokerTrial> RunAsync(CancellationToken cancellation)
    {
        using var folder = new TempFolder();
        await using var owned = new AsyncDisposableStack();
        var market = await ServedMarket.StartAsync(owned, new KostoHome(folder.Path), nodes: 0, cancellation);
        var terms = await new HttpBrokerApi(owned.Add(new BrokerConnection(market.Url, null, TimeProvider.System)))
            .GetInfoAsync(cancellation);
        async Task<BrokerLink> JoinAsync()
        {
            var account = new Account(Entropy.System.NewSecret());
            await market.Chain.Rpc.SetBalanceAsync(
                account.Address, new Amount(100 * DevChainAccess.Ether), cancellation);
            var party = new Party(
                account,
                new ChainClient(market.Chain.Rpc, terms.Deployment),
                new MemoryStore(),
                TimeProvider.System,
                Entropy.System);
            var api =
                new HttpBrokerApi(owned.Add(new BrokerConnection(market.Url, (account, terms.Broker), party.Clock)));
            return new BrokerLink(party, new MemoryBlobStore(), api, terms.Broker, market.Url);
        }

        var enclaves = owned.Add(new StandInEnclaves());
        var options = new NodeOptions { Broker = terms.Broker, Offer = new DevOptions().Offer with { Slots = SlotsEach }, TickInterval = TimeSpan.FromSeconds(1) };
        for (var node = 0; node < Nodes; node++)
        {
            var link = await JoinAsync();
            owned.Run(
                new NodeService(
                    link.Party, (INodeApi)link.Api, enclaves, link.Results, options, NullLogger.Instance).RunAsync);
        }

        List<StandInClient> clients = [];
        while (clients.Count < Clients)
        {
            var link = await JoinAsync();
            await new ChannelAdmin(link.Party).OpenAsync(
                terms.Broker, terms.Token, Timing.DefaultWindowSeconds, new DevOptions().Deposit, cancellation);
            clients.Add(new StandInClient(link, enclaves, folder.Path));
        }

        await Poll.UntilAsync(
            async () => (await clients[0].LookAsync(cancellation)).Offers.Count(offer => offer.FreeSlots > 0) == Nodes,
            cancellation);

        // Nothing comes between the rounds, so the blobs that one frees are swept on the next one's time.
        var rounds = new Queue<List<PreparedJob>[]>(await Samples.TakeAsync(
            WarmUpRounds + Rounds, () => Task.WhenAll(clients.Select(client => Task.Run(() => client.PrepareAsync(JobsPerRound / Clients, cancellation), cancellation)))));
        var trials = await Samples.TakeAsync(
            rounds.Count, () => RoundAsync(market.Broker, clients, rounds.Dequeue(), cancellation));
        return trials.Skip(WarmUpRounds).MedianBy(round => round.JobsPerSecond);
    }

    private static async Task<BrokerTrial> RoundAsync(
        MeasuredProcess broker,
        List<StandInClient> clients,
        List<PreparedJob>[] prepared,
        CancellationToken cancellation)
    {
        var inFlight =
            new ParallelOptions { MaxDegreeOfParallelism = JobsInFlightEach, CancellationToken = cancellation };
        var brokerCpu = broker.CpuTime();
        var ownCpu = Environment.CpuUsage.TotalTime;
        var clock = Stopwatch.StartNew();
        await Task.WhenAll(
            clients.Zip(prepared, (client, its) => Parallel.ForEachAsync(its, inFlight, client.RunAsync)));
        var seconds = clock.Elapsed.TotalSeconds;
        var own = Environment.CpuUsage.TotalTime - ownCpu;
        var done = prepared.Sum(its => its.Count);
        var round = new BrokerTrial(
            done / seconds, (broker.CpuTime() - brokerCpu).TotalMilliseconds / done, own.TotalMilliseconds / done);
        Console.WriteLine(
            $"{"",10}  {done:N0} jobs: {round.JobsPerSecond:F0} a second, each {round.BrokerCpuMs:F1} ms at the broker and {round.StandInCpuMs:F1} ms at the stand-ins");
        return round;
    }
}
