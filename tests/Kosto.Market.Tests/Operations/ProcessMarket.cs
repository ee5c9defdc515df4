using System.Text;
using Kosto.Cli.Shell;
using Kosto.Common.Async;
using Kosto.Configuration;
using Kosto.Dev;
using Kosto.Market.Tests.Support;
using Kosto.Payments.Channels;
using Kosto.Server.Services;

namespace Kosto.Market.Tests.Operations;

/// <summary>A chain and a client in the test's process, for brokers and nodes that run in their own.</summary>
internal sealed class ProcessMarket(AsyncDisposableStack owned, TempFolder folder, DevChainAccess chain) : IAsyncDisposable
{
    private readonly CancellationTokenSource _limit = owned.Add(new CancellationTokenSource(TestMarket.Limit * 2));

    public TempFolder Folder => folder;

    public CancellationToken Token => _limit.Token;

    public string[] ChainOptions => ["--rpc", $"{chain.Url}", "--contract", $"{chain.Deployment.Contract}"];

    public static Task<ProcessMarket> StartAsync() => AsyncDisposableStack.BuildAsync(async owned =>
    {
        var folder = owned.Add(new TempFolder());
        return new ProcessMarket(owned, folder, await DevChainAccess.StartEmbeddedAsync(owned, folder["chain"], 0, default));
    });

    /// <summary>Starts a service on free ports, and waits for its "ready".</summary>
    public Task<KostoProcess> ServeAsync(string home, string role, params string[] args)
    {
        string[] listen = role == "broker" && !args.Contains("--listen") ? ["--listen", "127.0.0.1:0"] : [];
        return owned.Add(new KostoProcess(folder[home], [role, "serve", "--admin", "127.0.0.1:0", "--log-format", "json", .. ChainOptions, .. listen, .. args])).ReadyAsync();
    }

    /// <summary>Runs a command that ends by itself, in the test's process.</summary>
    public async Task<(int Code, string Stderr)> RunAsync(string home, params string[] args)
    {
        using MemoryStream stdout = new(), stderr = new();
        var code = await CommandLine.RunAsync(args, new Terminal(stdout, stderr, () => new KostoHome(folder[home])), Token);
        return (code, Encoding.UTF8.GetString(stderr.ToArray()));
    }

    /// <summary>Opens a channel as a user would, and waits until the broker has that many nodes with free slots.</summary>
    public async Task<KostoClient> JoinAsync(int nodes, params string[] brokerOptions)
    {
        var (code, stderr) = await RunAsync("client", ["channel", "open", "--deposit", "1eth", .. ChainOptions, .. brokerOptions]);
        Assert.True(code == 0, stderr);
        var client = owned.Keep(await KostoClient.OpenAsync(new KostoClientOptions { Home = folder["client"] }));
        foreach (var url in client.Session.Profile.Brokers)
        {
            await UntilAsync(async () => (await client.Session.ConnectAsync(url, Token)).Market.Offers.Count(offer => offer.FreeSlots > 0) == nodes);
        }

        return client;
    }

    public async Task<string> CollectAsync(KostoClient client, JobId job)
    {
        using var stdout = new MemoryStream();
        await client.CollectAsync(job, new JobOutput { Stdout = stdout }, null, Token);
        return Encoding.UTF8.GetString(stdout.ToArray());
    }

    /// <summary>A service's books, read beside it.</summary>
    public async Task<Party> BooksAsync(string name, Role role)
    {
        var home = new KostoHome(folder[name]);
        var profile = Profile.TryRead(home, role);
        return owned.Keep(await RoleStore.OpenAsync(home, role, profile, HomeWallets.Of(home).AddressOf(profile.Wallet), new(() => null))).Party;
    }

    public Task UntilAsync(Func<Task<bool>> condition) => Poll.UntilAsync(condition, Token);

    public ValueTask DisposeAsync() => owned.DisposeAsync();
}
