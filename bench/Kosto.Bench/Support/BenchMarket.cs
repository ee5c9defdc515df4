using Kosto.BrokerApi.Http;
using Kosto.Common.Async;
using Kosto.Configuration;
using Kosto.Dev;
using Kosto.EnclaveHost;
using Kosto.Node;
using Kosto.Payments.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Server.Services;
using Kosto.Storage.BlobStores;
using Kosto.Testing;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Bench.Support;

internal static class BenchMarket
{
    /// <summary>
    /// Starts a real node, with its own wallet and SQLite store, on enclaves of the caller's choice, and waits for its
    /// channel.
    /// </summary>
    public static async Task<Party> AddNodeAsync(
        AsyncDisposableStack owned,
        DevMarket market,
        INodeEnclaves enclaves,
        Offer offer,
        CancellationToken cancellation)
    {
        var home = new KostoHome(market.Home.Folder("nodes", $"{Guid.NewGuid():N}"));
        var broker = market.Broker.Service;
        var (account, profile) = await market.Chain.EnrolAsync(home, Role.Node, cancellation);
        var (party, folder, _, logger) = await ServiceBase.StartAsync(
            owned, Role.Node, new ServiceSettings(home, profile, account, NullLoggerFactory.Instance), cancellation);
        var api = new HttpBrokerApi(
            owned.Add(new BrokerConnection(market.Broker.Url, (account, broker.Party.Address), party.Clock)));
        var options =
            new NodeOptions { Broker = broker.Party.Address, Offer = offer, TickInterval = TimeSpan.FromSeconds(1) };
        owned.Run(new NodeService(party, api, enclaves, new FileBlobStore(folder.Blobs), options, logger).RunAsync);
        await Poll.UntilAsync(
            async () =>
                (await broker.Party.Store.ReadAsync(broker.NodeRegistry.Read, cancellation)).Any(
                    each => each.Node.Address == party.Address && each.Capacity > Amount.Zero),
            cancellation);
        return party;
    }
}
