using System.Globalization;
using System.Net;
using System.Text.RegularExpressions;
using Kosto.DevChain.Rpc;
using Kosto.Market.Tests.Http;
using Kosto.Market.Tests.Support;
using Kosto.Server.Admin;

namespace Kosto.Market.Tests.Operations;

[Collection(nameof(HttpMarket))]
public sealed class AdminTests(HttpMarket http) : IAsyncLifetime, IDisposable
{
    private AdminServer _admin;
    private RawCaller _caller;

    public async Task InitializeAsync()
    {
        http.Market.Renew();
        _admin = await AdminServer.StartAsync(HttpMarket.AnyPort, new ServedRoles(http.Market.Dev.Broker, http.Market.Dev.Nodes), http.Logs, default);
        _caller = http.Caller(url: _admin.Url);
    }

    public async Task DisposeAsync() => await _admin.DisposeAsync();

    public void Dispose() => _caller.Dispose();

    [Fact]
    public async Task Metrics_AfterAJob_CountItAndItsMoney()
    {
        var (result, _, _) = await http.Market.RunAsync(Programs.Count("counted"));
        await http.Market.NodeEarningsAsync();

        var text = (await GetAsync("/metrics")).Body;

        double Value(string name, params string[] labels) => double.Parse(
            text.Split('\n').Single(line => line.StartsWith(name + "{", StringComparison.Ordinal) && labels.All(label => line.Contains($"=\"{label}\""))).Split("} ")[1].Split(' ')[0],
            CultureInfo.InvariantCulture);
        Assert.Equal((1, 1), (Value("kosto_jobs_total", "delivered"), Value("kosto_attempts_total", "finished")));
        Assert.True(Value("kosto_payments_total", "broker", "in") >= (double)result.Bill.Total.Value);
        Assert.Equal((1, 1, 0), (Value("kosto_ready", "broker"), Value("kosto_ready", "node"), Value("kosto_jobs_waiting")));
        Assert.Equal((1, 0), (Value("kosto_channels", "node", "in", "active"), Value("kosto_channels", "node", "in", "stale")));
        Assert.InRange(Value("http_server_request_duration_seconds_count", "/v1/jobs/{job}", "PUT", "200"), 1, 3);
        Assert.Contains(http.Logs.Lines, line => line.Contains($"Job {result.JobId}") && line.Contains("Delivered"));

        // The pages name no metric that is not served, apart from those that wait for an event or for TLS.
        var documented = Regex.Matches(await File.ReadAllTextAsync(Checkout.File("docs/operating/broker.md")), "`(kosto_[a-z_]+)").Select(match => match.Groups[1].Value).Distinct();
        Assert.All(documented.Except(["kosto_tls_validity_seconds", "kosto_transactions_total", "kosto_gas_fees_total"]), name => Assert.Contains($"# TYPE {name}", text));
    }

    [Fact]
    public async Task Ready_WhileTheBrokerCannotPayForItsDefence_SaysSoAndLiveDoesNot()
    {
        var (rpc, broker) = (http.Market.Dev.Chain.Rpc, http.Broker.Party);
        var balance = await broker.Chain.BalanceAsync(broker.Address);
        Task UntilAsync(HttpStatusCode status) => http.Market.UntilAsync(async () => (await GetAsync("/health/ready")).Status == status);
        await UntilAsync(HttpStatusCode.OK);

        await rpc.SetBalanceAsync(broker.Address, Amount.Zero);
        await UntilAsync(HttpStatusCode.ServiceUnavailable);
        var (ready, live) = (await GetAsync("/health/ready"), await GetAsync("/health/live"));
        await rpc.SetBalanceAsync(broker.Address, balance);
        await UntilAsync(HttpStatusCode.OK);

        Assert.Contains("for gas", ready.Body);
        Assert.Equal(HttpStatusCode.OK, live.Status);
    }

    [Theory]
    [InlineData("localhost:1", 200)]
    [InlineData("[::1]:1", 200)]
    [InlineData("rebound.example", 400)]
    public async Task Request_OnLoopback_IsAnsweredOnlyUnderItsOwnNames(string host, int status)
    {
        using var socket = await _caller.OpenAsync($"GET /health/live HTTP/1.1\r\nHost: {host}\r\n\r\n");

        Assert.Equal(status, await RawCaller.StatusAsync(socket));
    }

    private Task<RawAnswer> GetAsync(string path) => _caller.SendAsync("GET", path, null);
}
