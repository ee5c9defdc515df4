using Kosto.Baselines.Gas;
using Kosto.Bench.Support;
using Kosto.Common.Async;
using Kosto.Configuration;
using Kosto.Dev;
using Kosto.DevChain;
using Kosto.DevChain.Blocks;
using Kosto.EnclaveHost;
using Kosto.Payments.Channels;
using Kosto.Testing;

namespace Kosto.Bench.Gas;

/// <summary>
/// Kosto's side of the comparison: a whole development market with one client and one node, from no channel to no
/// channel.
/// </summary>
internal static class KostoMarket
{
    /// <returns>Every transaction on its chain.</returns>
    public static async Task<IReadOnlyList<MinedTransaction>> RunAsync(
        string folder, INodeEnclaves enclaves, int jobs, ParallelOptions parallel)
    {
        var cancellation = parallel.CancellationToken;
        var options = new DevOptions { Nodes = 0, Broker = new DevOptions().Broker with { ReopenAfterSeconds = 3600 } };
        await using var market = await DevMarket.StartAsync(new KostoHome(folder), options, cancellation);
        await using var client = await KostoClient.OpenAsync(new KostoClientOptions { Home = folder }, cancellation);
        await using var owned = new AsyncDisposableStack();
        var node = await BenchMarket.AddNodeAsync(
            owned, market, enclaves, options.Offer with { Slots = parallel.MaxDegreeOfParallelism }, cancellation);
        await Parallel.ForAsync(0, jobs, parallel, async (_, token) =>
        {
            var stdout = new MemoryStream();
            await client.RunAsync(GasJobs.Short(), new JobOutput { Stdout = stdout }, null, token);
            GasJobs.RequireGreeting(stdout.ToArray());
        });

        await Poll.UntilAsync(async () => (await ChannelOfAsync(node, cancellation)).Locks == 0, cancellation);
        var payer = client.Session.Party;
        var channel = (await ChannelOfAsync(payer, cancellation)).Facts;
        var (link, _) = await client.Session.ConnectAsync(market.Broker.Url, cancellation);
        await link.SyncAsync(channel.Id, cancellation);
        await new ChannelAdmin(payer).ReleaseAsync(
            channel, await link.Api.ReleaseChannelAsync(channel.Id, cancellation), cancellation);
        await new ChannelAdmin(node).CloseAloneAsync((await ChannelOfAsync(node, cancellation)).Facts.Id, cancellation);
        return await payer.Chain.BalanceAsync(payer.Deployment.Contract, cancellation: cancellation) == Amount.Zero
            ? [.. ((DevelopmentChain)market.Chain.Rpc).Snapshot().Transactions()]
            : throw new InvalidOperationException("A channel is still open, so its closing would not be counted.");
    }

    private static Task<ChannelSummary> ChannelOfAsync(Party party, CancellationToken cancellation) =>
        party.Store.ReadAsync(reader => ChannelAdmin.List(reader, Ledgers.Live).Single(), cancellation);
}
