using System.Collections.Concurrent;
using Kosto.Dev;
using Kosto.DevChain;
using Kosto.Market.Tests.Support;
using Kosto.Payments.Channels;

namespace Kosto.Market.Tests.Jobs;

public sealed class OffChainTests
{
    [Fact]
    public async Task OffChain_100Jobs20AtATime_CostNoTransactionAndCloseToTheWei()
    {
        await using var market = await TestMarket.StartAsync(new DevOptions { Nodes = 3, Broker = new DevOptions().Broker with { ReopenAfterSeconds = 3600 } });
        var chain = (DevelopmentChain)market.Dev.Chain.Rpc;
        var transactions = chain.Snapshot().Transactions().Count();
        var (client, broker) = (market.Client.Session.Party, market.Dev.Broker.Service.Party);
        Party[] nodes = [.. market.Dev.Nodes.Select(node => node.Service.Party)];
        var bills = new ConcurrentBag<Bill>();

        await Parallel.ForAsync(0, 100, new ParallelOptions { MaxDegreeOfParallelism = 20 }, async (index, _) =>
        {
            // One program lets runners serve many jobs, and the inputs' lengths give the jobs different bills.
            var lines = 500 * (index + 1);
            var (result, stdout, _) = await market.RunAsync(Programs.Count(string.Concat(Enumerable.Repeat("a\n", lines))));
            Assert.Equal($"{lines} {lines} {2 * lines}\n", stdout);
            bills.Add(result.Bill);
        });

        Assert.InRange(bills.DistinctBy(bill => bill.Total).Count(), 20, 100);
        Assert.Equal(transactions, chain.Snapshot().Transactions().Count());
        await market.NodeEarningsAsync();
        var channel = (await market.ClientChannelAsync()).Facts;
        var (link, _) = await market.Client.Session.ConnectAsync(market.Dev.Broker.Url, market.Token);
        await link.SyncAsync(channel.Id, market.Token);
        await new ChannelAdmin(client).ReleaseAsync(channel, await link.Api.ReleaseChannelAsync(channel.Id, market.Token), market.Token);
        foreach (var node in nodes)
        {
            await new ChannelAdmin(node).CloseAloneAsync(Assert.Single(await market.ChannelsAsync(node)).Facts.Id, market.Token);
        }

        var start = new Amount(100_000 * DevChainAccess.Ether);
        Assert.Equal(start - Amount.Sum(bills.Select(bill => bill.Total)), await Balances.BeforeGasAsync(client));
        Assert.Equal(start + Amount.Sum(bills.Select(bill => bill.Fee)), await Balances.BeforeGasAsync(broker));
        var earned = await Task.WhenAll(nodes.Select(async node => await Balances.BeforeGasAsync(node) - start));
        Assert.Equal(Amount.Sum(bills.Select(bill => bill.Work + bill.Delivery)), Amount.Sum(earned));
        Assert.All(earned, amount => Assert.True(amount > Amount.Zero));
        Assert.Equal(Amount.Zero, await client.Chain.BalanceAsync(client.Deployment.Contract));
    }
}
