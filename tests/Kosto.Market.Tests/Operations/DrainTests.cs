using System.Text;
using Kosto.Dev;
using Kosto.Market.Tests.Support;
using Kosto.Server.Services;

namespace Kosto.Market.Tests.Operations;

public sealed class DrainTests
{
    [Fact]
    public async Task Drain_WhileAnOrderIsOnItsWay_RunsThatJobAndTakesNoOther()
    {
        await using var market = await TestMarket.StartAsync(new DevOptions { Nodes = 0 });
        var (node, draining) = ((NodeHost)null, (Task)null);
        await using var tap = await Wiretap.StartAsync(market.Dev.Broker.Url, (_, answer) =>
        {
            draining ??= Encoding.UTF8.GetString(answer).Contains("\"grant\"") ? node.Service.DrainAsync(market.Token) : null;
            return answer;
        });
        node = await market.AddNodeAsync(tap.Url);

        Assert.Equal("0 1 4\n", (await market.RunAsync(Programs.Count("last"))).Stdout);
        await draining;

        Assert.Empty((await market.Dev.Broker.Service.GetInfoAsync(market.Token)).Offers);
    }
}
