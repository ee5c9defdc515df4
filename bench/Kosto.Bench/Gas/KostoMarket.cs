using Kosto.Api;
using Kosto.DevChain;
using Kosto.Enclave.Hosting;
using Kosto.Hosting;
using Kosto.Node;
using Kosto.Payments;
using Kosto.Protocol;
using Kosto.Storage;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Bench;

/// <summary>Kosto's side of the comparison: a whole development market with one client and one node, from no channel to no channel.</summary>
internal static class KostoMarket
{
    /// <returns>Every transaction on its chain.</returns>
    public static async Task<IReadOnlyList<MinedTransaction>> RunAsync(string folder, INodeEnclaves enclaves, int jobs, ParallelOptions parallel)
    {
        var cancellation = parallel.CancellationToken;
        var options = new DevOptions { Nodes = 0, Broker = new DevOptions().Broker with { ReopenAfterSeconds = 3600 } };
        await using var market = await DevMarket.StartAsync(new KostoHome(folder), options, cancellation);
        await using var client = await KostoClient.OpenAsync(new KostoClientOptions { Home = folder }, cancellation);
        await using var owned = new Owned();
        var node = await StartNodeAsync(owned, market, enclaves, options.Offer with { Slots = parallel.MaxDegreeOfParallelism }, cancellation);
        await UntilAsync(async () => (await market.Broker.Service.Party.Store.ReadAsync(market.Broker.Service.Board.Read, cancellation)).Any(each => each.Capacity > Amount.Zero), cancellation);
        await Parallel.ForAsync(0, jobs, parallel, async (_, token) =>
        {
            var stdout = new MemoryStream();
            await client.RunAsync(GasJobs.Short(), new JobOutput { Stdout = stdout }, null, token);
            GasJobs.RequireGreeting(stdout.ToArray());
        });

        await UntilAsync(async () => (await ChannelOfAsync(node, cancellation)).Locks == 0, cancellation);
        var payer = client.Session.Party;
        var channel = (await ChannelOfAsync(payer, cancellation)).Facts;
        var (link, _) = await client.Session.ConnectAsync(market.Broker.Url, cancellation);
        await link.SyncAsync(channel.Id, cancellation);
        await new ChannelAdmin(payer).ReleaseAsync(channel, await link.Api.ReleaseChannelAsync(channel.Id, cancellation), cancellation);
        await new ChannelAdmin(node).CloseAloneAsync((await ChannelOfAsync(node, cancellation)).Facts.Id, cancellation);
        return await payer.Chain.BalanceAsync(payer.Deployment.Contract, cancellation: cancellation) == Amount.Zero
            ? [.. ((DevelopmentChain)market.Chain.Rpc).Snapshot().Transactions()]
            : throw new InvalidOperationException("A channel is still open, so its closing would not be counted.");
    }

    private static async Task<Party> StartNodeAsync(Owned owned, DevMarket market, INodeEnclaves enclaves, Offer offer, CancellationToken cancellation)
    {
        var (home, broker) = (new KostoHome(market.Home.Folder("node")), market.Broker.Service.Party.Address);
        var (account, profile) = await market.Chain.EnrolAsync(home, Role.Node, cancellation);
        var (party, folder, _, logger) = await ServiceBase.StartAsync(owned, Role.Node, new ServiceSettings(home, profile, account, NullLoggerFactory.Instance), cancellation);
        var api = new HttpBrokerApi(owned.Add(new BrokerConnection(market.Broker.Url, (account, broker), party.Clock)));
        var options = new NodeOptions { Broker = broker, Offer = offer, TickInterval = TimeSpan.FromSeconds(1) };
        owned.Run(new NodeService(party, api, enclaves, new FileBlobStore(folder.Blobs), options, logger).RunAsync);
        return party;
    }

    private static async Task UntilAsync(Func<Task<bool>> condition, CancellationToken cancellation)
    {
        while (!await condition())
        {
            await Task.Delay(TimeSpan.FromMilliseconds(50), cancellation);
        }
    }

    private static Task<ChannelSummary> ChannelOfAsync(Party party, CancellationToken cancellation) =>
        party.Store.ReadAsync(reader => ChannelAdmin.List(reader, Ledgers.Live).Single(), cancellation);
}
