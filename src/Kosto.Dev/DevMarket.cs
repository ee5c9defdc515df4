using System.Net;
using Kosto.Client.Market;
using Kosto.Common.Async;
using Kosto.Configuration;
using Kosto.Node;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Server.Services;
using Kosto.Storage;
using Kosto.Storage.Files;

namespace Kosto.Dev;

/// <summary>
/// A whole market on loopback: a chain, a broker and nodes, each with a home folder of its own under <c>dev</c>, and a
/// funded channel for the client of the home folder. It comes back with all of them after a restart.
/// </summary>
internal sealed class DevMarket(AsyncDisposableStack owned, KostoHome home, DevChainAccess chain, BrokerHost broker, IReadOnlyList<NodeHost> nodes) : IAsyncDisposable
{
    private static readonly TimeSpan ReadyLimit = TimeSpan.FromMinutes(2);
    private static readonly TimeSpan ReadyPoll = TimeSpan.FromMilliseconds(20);

    public KostoHome Home => home;

    public DevChainAccess Chain => chain;

    public BrokerHost Broker => broker;

    public IReadOnlyList<NodeHost> Nodes => nodes;

    /// <summary>Returns once a job can run.</summary>
    public static Task<DevMarket> StartAsync(KostoHome home, DevOptions options, CancellationToken cancellation) => AsyncDisposableStack.BuildAsync(async owned =>
    {
        var earlier = Profile.TryRead(home);
        if (earlier is not null && !earlier.Wallet.StartsWith(HomeWallets.DevelopmentPrefix, StringComparison.Ordinal))
        {
            throw new KostoException(
                KostoError.Conflict, $"The profile in {home.Root} is for another market, and `kosto dev` would replace it.", $"Set {KostoHome.Variable} to another folder.");
        }

        owned.Add(HomeLock.Acquire(home.Folder("dev")));
        var brokerHome = new KostoHome(home.Folder("dev", "broker"));
        var chain = options.Rpc is { } rpc
            ? await DevChainAccess.ConnectAsync(
                owned, rpc, Profile.TryRead(brokerHome, Role.Broker)?.Contract, cancellation)
            : await DevChainAccess.StartEmbeddedAsync(
                owned,
                home.Folder("dev", "chain"),
                options.Port is 0 or IPEndPoint.MaxPort ? 0 : options.Port + 1,
                cancellation);

        var (account, profile) = await chain.EnrolAsync(brokerHome, Role.Broker, cancellation);
        var settings =
            new ServiceSettings(brokerHome, profile, account, options.Logs) { Enclaves = options.BrokerEnclaves };
        var broker = owned.Keep(
            await BrokerHost.StartAsync(
                settings, options.Broker, new IPEndPoint(IPAddress.Loopback, options.Port), cancellation));

        var funding = FundClientAsync(home, earlier, chain, broker, options.Deposit, cancellation);
        var starting = Task.WhenAll(Enumerable.Range(1, options.Nodes).Select(async number =>
            owned.Keep(await StartNodeAsync(new KostoHome(home.Folder("dev", $"node-{number}")), chain, broker, broker.Url, options, cancellation))));
        await Task.WhenAll(funding, starting);
        var market = new DevMarket(owned, home, chain, broker, await starting);
        if (options.Direct is not null)
        {
            (Profile.Read(home) with { Nodes = [.. market.Nodes.Select(node => node.Url).OfType<Uri>()] }).Write(home);
        }

        await market.WaitUntilReadyAsync(await funding, cancellation);
        return market;
    });

    public ValueTask DisposeAsync() => owned.DisposeAsync();

    public static async Task<NodeHost> StartNodeAsync(
        KostoHome home,
        DevChainAccess chain,
        BrokerHost broker,
        Uri url,
        DevOptions options,
        CancellationToken cancellation)
    {
        var (account, profile) = await chain.EnrolAsync(home, Role.Node, cancellation);
        var settings = new ServiceSettings(home, profile with { Brokers = [url] }, account, options.Logs) { Enclaves = options.NodeEnclaves };
        var node = new NodeOptions { Offer = options.Offer, TickInterval = options.Broker.TickInterval };
        return await NodeHost.StartAsync(settings, node, options.Direct, cancellation);
    }

    private static async Task<ChannelId> FundClientAsync(
        KostoHome home,
        Profile? earlier,
        DevChainAccess chain,
        BrokerHost broker,
        Amount deposit,
        CancellationToken cancellation)
    {
        var (_, profile) = await chain.EnrolAsync(home, Role.Client, cancellation);
        profile = profile with { Brokers = [broker.Url], Policy = earlier?.Policy };
        await using var session = await ClientSession.OpenAsync(home, profile, null, null, cancellation);
        var admin = new ChannelAdmin(session.Party);
        var payee = broker.Service.Party.Address;
        await admin.RefreshAllAsync(cancellation);
        var channels =
            await session.Party.Store.ReadAsync(reader => ChannelAdmin.List(reader, Ledgers.Live), cancellation);
        var channel = channels.FirstOrDefault(each => each.Status == LedgerStatus.Active && each.Facts.Payee == payee)?.Facts
            ?? await admin.OpenAsync(
                payee, broker.Service.Options.Token, Timing.DefaultWindowSeconds, deposit, cancellation);
        profile.Write(home);
        return channel.Id;
    }

    private async Task WaitUntilReadyAsync(ChannelId channel, CancellationToken cancellation)
    {
        var service = broker.Service;
        var ours = nodes.Select(node => node.Service.Party.Address).ToHashSet();
        bool IsReady(IReader reader) =>
            ChainView.Facts(reader, channel) is not null
                && service.NodeRegistry.Read(reader).Count(
                    each => ours.Contains(each.Node.Address) && each.Capacity > Amount.Zero) == ours.Count;

        for (var start = TimeProvider.System.GetTimestamp(); !await service.Party.Store.ReadAsync(IsReady, cancellation);)
        {
            if (TimeProvider.System.GetElapsedTime(start) > ReadyLimit)
            {
                throw new KostoException(
                    KostoError.Unavailable,
                    $"The local market did not become ready: {service.Watcher.Problem ?? "a node has no channel"}.");
            }

            service.Nudge.Raise();
            foreach (var node in nodes)
            {
                node.Service.Nudge.Raise();
            }

            await Task.Delay(ReadyPoll, cancellation);
        }
    }
}
