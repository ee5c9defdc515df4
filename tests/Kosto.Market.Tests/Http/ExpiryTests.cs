using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Dev;
using Kosto.DevChain.Rpc;
using Kosto.Market.Tests.Support;

namespace Kosto.Market.Tests.Http;

public sealed class ExpiryTests
{
    private const long KeepSeconds = 3600;

    [Fact]
    public async Task Blobs_OfJobsThatAreCollectedLeftOrNeverRun_AreDeletedWhenTheTermsSay()
    {
        var defaults = new DevOptions { Nodes = 1 };
        await using var market = await TestMarket.StartAsync(defaults with { Broker = defaults.Broker with { MaxKeepSeconds = KeepSeconds, MaxWaitingJobs = 1 } });
        var broker = market.Dev.Broker.Service;
        var desk = broker.ForClient(market.Client.Session.Party.Address);
        Task<JobView> ViewAsync(JobId job) => desk.GetJobAsync(job, -1, market.Token);
        Task UntilAsync(JobId job, JobStatus status) => market.UntilAsync(async () => (await ViewAsync(job)).Status == status);
        Task<bool> HasAsync(BlobRef blob) => broker.Blobs.ContainsAsync(blob.Hash, market.Token);
        Task UntilGoneAsync(BlobRef blob) => market.UntilAsync(async () => !await HasAsync(blob));
        async Task PassAsync(long time) => await market.Dev.Chain.Rpc.IncreaseTimeAsync(time - (await broker.GetInfoAsync(market.Token)).Now, market.Token);

        var collected = await market.StoredAsync((await market.RunAsync(Programs.Count("now"))).Result.JobId.Value);
        await UntilGoneAsync(collected.Terms.Input);
        await UntilGoneAsync(collected.Delivered().Receipt.Receipt.Result);

        var left = await market.StoredAsync(await market.Client.SubmitAsync(Programs.Count("later")));
        await UntilAsync(left.Id, JobStatus.Ready);
        var result = (await ViewAsync(left.Id)).Receipt.Receipt.Result;
        await UntilAsync(await market.Client.SubmitAsync(Programs.Spin(long.MaxValue) with { Timeout = TimeSpan.FromHours(5) }), JobStatus.Running);
        var waiting = await market.StoredAsync(await market.Client.SubmitAsync(Programs.Count("never")));
        var full = await Assert.ThrowsAsync<KostoException>(() => market.Client.SubmitAsync(Programs.Count("too many")));
        Assert.Contains("queue is full", full.Message);
        Assert.Equal(left.Terms.Deadline + KeepSeconds, left.Terms.KeepUntil);

        await PassAsync(waiting.Terms.Deadline + 1);
        await UntilGoneAsync(waiting.Terms.Input);
        Assert.Equal((JobStatus.Ready, true), ((await ViewAsync(left.Id)).Status, await HasAsync(result)));

        await PassAsync(left.Terms.KeepUntil + 1);
        await UntilGoneAsync(result);
        await UntilGoneAsync(left.Terms.Input);
        Assert.Contains("not collected in time", (await ViewAsync(left.Id)).Failure.Message);
    }
}
