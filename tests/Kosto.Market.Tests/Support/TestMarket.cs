using System.Diagnostics;
using System.Text;
using Kosto.Client.Jobs;
using Kosto.Common.Async;
using Kosto.Configuration;
using Kosto.Dev;
using Kosto.Payments.Channels;
using Kosto.Server.Services;

namespace Kosto.Market.Tests.Support;

/// <summary>A development market in a folder of its own, with real HTTP, stores and enclave processes.</summary>
internal sealed class TestMarket(AsyncDisposableStack owned, TempFolder folder, DevMarket dev, DevOptions options, KostoClient client) : IAsyncDisposable
{
    public static readonly TimeSpan Limit = TimeSpan.FromMinutes(5);

    private readonly CancellationTokenSource _limit = new(Limit);

    public TempFolder Folder => folder;

    public DevMarket Dev => dev;

    public KostoClient Client => client;

    /// <summary>Fails a test that would otherwise hang.</summary>
    public CancellationToken Token => _limit.Token;

    /// <summary>Starts the limit afresh, for the next test on a market that tests share.</summary>
    public void Renew() => _limit.CancelAfter(Limit);

    public static Task<TestMarket> StartAsync(DevOptions options = null) => AsyncDisposableStack.BuildAsync(async owned =>
    {
        options ??= new DevOptions { Nodes = 1 };
        var folder = owned.Add(new TempFolder());
        var dev = owned.Keep(await DevMarket.StartAsync(new KostoHome(folder["home"]), options, CancellationToken.None));
        var client = owned.Keep(await KostoClient.OpenAsync(new KostoClientOptions { Home = dev.Home.Root }));
        return new TestMarket(owned, folder, dev, options, client);
    });

    public async Task<KostoClient> NewClientAsync(Uri broker = null) =>
        owned.Keep(await KostoClient.OpenAsync(new KostoClientOptions { Home = dev.Home.Root, Broker = broker }));

    /// <summary>Starts a node that reaches the broker at <paramref name="url"/>, and waits for its channel.</summary>
    public async Task<NodeHost> AddNodeAsync(Uri url, DevOptions other = null)
    {
        var home = new KostoHome(dev.Home.Folder("dev", $"added-{Guid.NewGuid():N}"));
        var node = owned.Keep(await DevMarket.StartNodeAsync(home, dev.Chain, dev.Broker, url, other ?? options, Token));
        await UntilAsync(async () => (await dev.Broker.Service.GetInfoAsync(Token)).Offers.Any(offer => offer.Node == node.Service.Party.Address && offer.FreeSlots > 0));
        return node;
    }

    public async Task<(JobResult Result, string Stdout, string Stderr)> RunAsync(JobRequest request, KostoClient through = null, IProgress<JobProgress> progress = null)
    {
        var (stdout, stderr) = (new MemoryStream(), new MemoryStream());
        var result = await (through ?? client).RunAsync(request, new JobOutput { Stdout = stdout, Stderr = stderr }, progress, Token);
        return (result, Encoding.UTF8.GetString(stdout.ToArray()), Encoding.UTF8.GetString(stderr.ToArray()));
    }

    public Task<IReadOnlyList<ChannelSummary>> ChannelsAsync(Party party) => party.Store.ReadAsync(reader => ChannelAdmin.List(reader, Ledgers.Live, Ledgers.Closed), Token);

    public async Task<ChannelSummary> ClientChannelAsync() => Assert.Single(await ChannelsAsync(client.Session.Party));

    /// <summary>What the nodes have been paid off chain, once none holds a lock.</summary>
    public async Task<Amount> NodeEarningsAsync(params NodeHost[] added)
    {
        async Task<List<ChannelSummary>> AllAsync() => [.. (await Task.WhenAll(dev.Nodes.Concat(added).Select(node => ChannelsAsync(node.Service.Party)))).SelectMany(each => each)];
        await UntilAsync(async () => (await AllAsync()).All(channel => channel.Locks == 0));
        return Amount.Sum((await AllAsync()).Select(channel => channel.Settled));
    }

    public async Task<ClientJob> StoredAsync(JobId job) => await client.Session.Party.Store.ReadAsync(reader => ClientTables.Job(reader, job), Token);

    public void KillBusyRunner()
    {
        using var runner = Process.GetProcessById(Assert.Single(dev.Nodes.SelectMany(node => node.Enclaves.BusyRunners.Keys)));
        runner.Kill();
    }

    public Task UntilAsync(Func<Task<bool>> condition) => Poll.UntilAsync(condition, Token);

    public async ValueTask DisposeAsync()
    {
        await owned.DisposeAsync();
        _limit.Dispose();
    }
}
