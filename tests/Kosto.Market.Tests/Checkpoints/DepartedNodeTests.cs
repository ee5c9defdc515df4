using Kosto.Broker.Jobs;
using Kosto.BrokerApi.Messages;
using Kosto.Market.Tests.Support;
using Kosto.Payments.Channels;
using Kosto.Payments.Watching;
using Kosto.Storage;

namespace Kosto.Market.Tests.Checkpoints;

public sealed class DepartedNodeTests
{
    [Fact]
    public async Task Continue_AfterTheNodeWithTheResultHasLeft_GoesOnFromTheBrokersCheckpoint()
    {
        await using var market = await TestMarket.StartAsync();
        var request = Letters.Request(4, 20_000_000) with { CheckpointEvery = new Units(100_000_000), Budget = new Units(800_000_000), Retries = 0 };
        var id = await market.Client.SubmitAsync(request);
        var broker = market.Dev.Broker.Service.Party;
        Task<Job> ReadAsync() => broker.Store.ReadAsync(reader => reader.Find(Job.Table, id));
        await market.UntilAsync(async () => (await ReadAsync()).Status == JobStatus.Ready);
        await market.Dev.Nodes[0].Service.DrainAsync(market.Token);
        var channel = (await ReadAsync()).Current().Channel;
        await broker.Store.WriteAsync(writer => PayerDefence.Exit(writer, ChainView.Facts(writer, channel), broker.Deployment));
        await market.AddNodeAsync(market.Dev.Broker.Url);

        var next = await market.Client.ContinueAsync(id, null, null, market.Token);

        using var stdout = new MemoryStream();
        var result = await market.Client.CollectAsync(next, new JobOutput { Stdout = stdout }, null, market.Token);
        Assert.Equal(Letters.Expected(4, 20_000_000), System.Text.Encoding.UTF8.GetString(stdout.ToArray()));
        Assert.True(result.Units.Count < result.TotalUnits.Count / 2);
        Assert.Equal(Amount.Zero, (await market.StoredAsync(id)).Bill().Delivery);
    }
}
