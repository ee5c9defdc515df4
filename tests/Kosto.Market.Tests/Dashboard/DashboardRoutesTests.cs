using System.Net;
using System.Text.Json;
using Kosto.Common.Text;
using Kosto.Dev;
using Kosto.DevChain;
using Kosto.DevChain.Rpc;
using Kosto.Market.Tests.Support;
using Kosto.Node.Attempts;
using Kosto.Server.Dashboard;

namespace Kosto.Market.Tests.Dashboard;

public sealed class DashboardRoutesTests
{
    private const string RpcKey = "a-key-of-the-provider";

    [Fact]
    public async Task Routes_AnyRequestButALocalRead_IsRefused()
    {
        await using var market = await TestMarket.StartAsync(new DevOptions { Nodes = 0 });
        await using var admin = await market.ServeDashboardAsync();
        using var http = new HttpClient { BaseAddress = admin.Url };

        foreach (var path in (string[])["/", "/dashboard/main.js", DashboardRoutes.SnapshotPath])
        {
            using var read = await http.GetAsync(path);
            using var posted = await http.PostAsync(path, null);
            using var request = new HttpRequestMessage(HttpMethod.Get, path) { Headers = { Host = "rebound.example" } };
            using var rebound = await http.SendAsync(request);

            Assert.Equal((HttpStatusCode.OK, HttpStatusCode.MethodNotAllowed, HttpStatusCode.BadRequest), (read.StatusCode, posted.StatusCode, rebound.StatusCode));
            Assert.StartsWith("default-src 'none'; script-src 'self';", Assert.Single(read.Headers.GetValues("Content-Security-Policy")));
        }
    }

    [Fact]
    public async Task Snapshot_AfterAJobAndWithNoGas_ShowsBothAndNoSecret()
    {
        using var chain = DevelopmentChain.InMemory(TimeProvider.System);
        await using var server = await DevChainServer.StartAsync(chain);
        await using var market = await TestMarket.StartAsync(new DevOptions { Nodes = 1, Rpc = new Uri(server.Url, $"/v3/{RpcKey}") });
        var (result, _, _) = await market.RunAsync(Programs.Count("a b"));
        var earned = await market.NodeEarningsAsync();
        var node = market.Dev.Nodes[0];
        var attempt = Assert.Single(await node.Party.Store.ReadAsync(reader => reader.Scan(NodeAttempt.Table, NodeAttempt.Finished)));
        await chain.SetBalanceAsync(market.Dev.Broker.Party.Address, Amount.Zero);
        await market.UntilAsync(() => Task.FromResult(market.Dev.Broker.Problem is not null));

        // It starts after the job, as after a restart.
        await using var admin = await market.ServeDashboardAsync();
        using var http = new HttpClient { BaseAddress = admin.Url };
        var json = await http.GetStringAsync(DashboardRoutes.SnapshotPath);

        var roles = JsonElement.Parse(json).GetProperty("roles");
        Assert.Contains("has 0 eth for gas", roles[0].GetProperty("problem").GetString());
        Assert.Equal(
            [($"{result.JobId}", "delivered", $"{result.Bill.Total}"), ($"{result.JobId}", "delivered", $"{earned}")],
            roles.EnumerateArray().Select(role => role.GetProperty("books").GetProperty("work").GetProperty("ended")[0])
                .Select(job => (job.GetProperty("id").GetString(), job.GetProperty("status").GetString(), job.GetProperty("earned").GetString())));
        Assert.DoesNotContain(RpcKey, json);
        Assert.All(
            (Secret[])[attempt.DeliverySecret, attempt.Step.Secret, node.Party.Account.Key, market.Dev.Broker.Party.Account.Key],
            secret => Assert.DoesNotContain(JsonSerializer.Serialize(secret, KostoJson.Options).Trim('"')[^32..], json));
    }
}
