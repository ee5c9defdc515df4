using System.Net;
using Kosto.Client.Jobs;
using Kosto.Core.Enclaves;
using Kosto.Market.Tests.Http;
using Kosto.Market.Tests.Support;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage.BlobStores;

namespace Kosto.Market.Tests.Operations;

/// <summary>Each test is an operator's day, since starting processes is most of its cost.</summary>
public sealed class ServiceProcessTests : IAsyncLifetime
{
    private ProcessMarket _market;

    public async Task InitializeAsync() => _market = await ProcessMarket.StartAsync();

    public async Task DisposeAsync() => await _market.DisposeAsync();

    [SkippableFact]
    public async Task Sigterm_OverTls_LetsTheNodeFinishItsJobAndTheBrokerComeBackWithIt()
    {
        var authority = new TestTlsAuthority(_market.Folder["ca.pem"]);
        var (chain, key) = authority.Issue();
        await File.WriteAllTextAsync(_market.Folder["server.pem"], chain + key);
        var broker = await _market.ServeAsync("broker", "broker", "--tls-cert", _market.Folder["server.pem"]);
        var url = broker.UrlOf("broker");
        string[] reach = ["--broker", $"{url}", "--ca", authority.RootFile];
        var node = await _market.ServeAsync("node", "node", reach);
        var client = await _market.JoinAsync(nodes: 1, reach);
        var job = await client.SubmitAsync(Programs.Spin(2_000_000_000), null, _market.Token);
        await node.UntilLoggedAsync("started");

        await node.TerminateAsync();
        Assert.Equal(0, await node.ExitAsync());
        Assert.Equal(["attempt_finished", "drained"], node.Log().Select(line => $"{line["event"]}").Intersect(["attempt_finished", "attempt_failed", "drained"]));
        await broker.TerminateAsync();
        Assert.Equal(0, await broker.ExitAsync());
        Assert.Single(broker.Events("drained"));

        // The node's second start needs no option but the chain's: its profile has the broker and the authority.
        await _market.ServeAsync("broker", "broker", "--tls-cert", _market.Folder["server.pem"], "--listen", url.Authority);
        await _market.ServeAsync("node", "node");
        Assert.Equal(("https", "done"), (url.Scheme, await _market.CollectAsync(client, job)));
    }

    [SkippableFact]
    public async Task Node_WithAJobThatNeverEnds_RefusesATwinIsBackedUpAndStopsAtTheSecondSignal()
    {
        var broker = await _market.ServeAsync("broker", "broker");
        string[] reach = ["--broker", $"{broker.UrlOf("broker")}"];
        var node = await _market.ServeAsync("node", "node", reach);
        var client = await _market.JoinAsync(nodes: 1, reach);
        var job = await client.SubmitAsync(Programs.Spin(long.MaxValue) with { Stdin = new MemoryStream(new byte[TieredBlobStore.MaxSmallBytes]) }, null, _market.Token);
        await node.UntilLoggedAsync("started");
        var terms = await client.Session.Party.Store.ReadAsync(reader => ClientTables.Job(reader, job).Terms);

        foreach (var (role, service) in new[] { ("broker", broker), ("node", node) })
        {
            var (code, stderr) = await _market.RunAsync(role, [role, "serve", "--admin", "127.0.0.1:0", .. role == "broker" ? ["--listen", "127.0.0.1:0"] : reach]);
            Assert.Equal(125, code);
            Assert.Contains($"in use by another Kosto process (process {service.Id})", stderr);
            Assert.Equal(0, (await _market.RunAsync(role, role, "backup", _market.Folder[$"{role}-backup"])).Code);
            Assert.Contains("already exists", (await _market.RunAsync(role, role, "backup", _market.Folder[$"{role}-backup"])).Stderr);
        }

        await node.TerminateAsync();
        await node.UntilLoggedAsync("draining");
        using var admin = new RawCaller(node.UrlOf("admin"), null, default);
        await _market.UntilAsync(async () => await admin.SendAsync("GET", "/health/ready", null) is { Status: HttpStatusCode.ServiceUnavailable, Body: var body } && body.Contains("stopping"));
        await node.TerminateAsync();
        Assert.Equal(0, await node.ExitAsync());
        Assert.Single(node.Events("cut_short"));
        broker.Kill();

        // A backup is a home folder, which knows that it is one.
        Assert.Single(Directory.GetFiles(_market.Folder["broker-backup"], $"{terms.Input.Hash}", SearchOption.AllDirectories));
        var restored = await _market.ServeAsync("broker-backup", "broker");
        await restored.UntilLoggedAsync("restored");
        var books = await _market.BooksAsync("broker-backup", Role.Broker);
        Assert.True(await new TieredBlobStore(books.Store, new MemoryBlobStore()).ContainsAsync(terms.Program.Hash, _market.Token));
        var channels = await books.Store.ReadAsync(reader => ChannelAdmin.List(reader, Ledgers.Live));
        Assert.Equal([LedgerStatus.Stale, LedgerStatus.Stale], channels.Select(channel => channel.Status));
    }

    [Theory]
    [InlineData("--listen", "8640", "not an address and a port")]
    [InlineData("--admin", "localhost:1", "not an address and a port")]
    [InlineData("--log-format", "xml", "not a log format")]
    [InlineData("--drain-timeout", "1000d", "too long")]
    [InlineData("--tls-key", "key.pem", "needs its certificate")]
    [InlineData("--tls-cert", "missing.pem", "no file missing.pem")]
    [InlineData("--account-rate", "0", "--account-rate")]
    public async Task Serve_WithABadOption_SaysWhyBeforeItTouchesAnything(string option, string value, string cause)
    {
        var (code, stderr) = await _market.RunAsync("broker", "broker", "serve", option, value);

        Assert.Equal(125, code);
        Assert.Contains(cause, stderr);
        Assert.False(Directory.Exists(_market.Folder["broker"]));
    }
}
