using Kosto.Common.Async;
using Kosto.Configuration;
using Kosto.Dev;
using Kosto.Payments.Channels;

namespace Kosto.Bench.Support;

/// <summary>
/// A development market whose broker is <c>kosto broker serve</c>, in a process of its own. Only the chain runs in this
/// one.
/// </summary>
internal sealed record ServedMarket(DevChainAccess Chain, MeasuredProcess Broker, Uri Url)
{
    /// <summary>
    /// A development market leaves behind a chain with funded wallets, and open channels for its client and its
    /// <paramref name="nodes"/>.
    /// </summary>
    public static async Task<ServedMarket> StartAsync(
        AsyncDisposableStack owned, KostoHome home, int nodes, CancellationToken cancellation)
    {
        await (await DevMarket.StartAsync(home, new DevOptions { Nodes = nodes }, cancellation)).DisposeAsync();
        var chain = await DevChainAccess.StartEmbeddedAsync(owned, home.Folder("dev", "chain"), port: 0, cancellation);
        var place = new KostoHome(home.Folder("dev", "broker"));
        (await chain.EnrolAsync(place, Role.Broker, cancellation)).Profile.Write(place, Role.Broker);
        var broker = owned.Keep(
            new MeasuredProcess(place, "broker", "serve", "--listen", "127.0.0.1:0", "--node-deposit", "100eth"));
        return new ServedMarket(chain, broker, new Uri((await broker.ReadyAsync(cancellation)).Split(' ')[1]));
    }

    /// <summary>Points a client's or a node's home folder at this broker.</summary>
    public async Task<KostoHome> JoinAsync(KostoHome home, Role role, CancellationToken cancellation)
    {
        ((await Chain.EnrolAsync(home, role, cancellation)).Profile with { Brokers = [Url] }).Write(home, role);
        return home;
    }
}
