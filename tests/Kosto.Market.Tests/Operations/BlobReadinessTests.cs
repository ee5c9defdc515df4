using System.Net;
using Kosto.Core.Jobs;
using Kosto.Dev;
using Kosto.Market.Tests.Support;
using Kosto.Payments.Chain.Following;
using Kosto.Server.Admin;
using Kosto.Storage.Remote.S3;
using Kosto.Testing.Fakes.BackEnds;

namespace Kosto.Market.Tests.Operations;

public sealed class BlobReadinessTests
{
    [Fact]
    public async Task Readiness_AfterTheBlobStoreFails_NamesIt()
    {
        await using var market = await TestMarket.StartAsync(new DevOptions { Nodes = 0 });
        var broker = market.Dev.Broker;
        async Task<string> ProblemAsync() => (await Readiness.ReadAsync(broker, ChainCursor.Read, market.Token)).Problem;
        Assert.Null(await ProblemAsync());
        foreach (var spool in Directory.GetDirectories(market.Folder.Path, "incoming", SearchOption.AllDirectories))
        {
            Directory.Delete(spool, recursive: true);
            await File.WriteAllTextAsync(spool, "A file is in the folder's place.");
        }

        var content = new byte[20_000];
        await Assert.ThrowsAsync<KostoException>(() => broker.Service.Blobs.PutAsync(new BlobRef(Hash.Of(content), content.Length), new MemoryStream(content), market.Token));

        Assert.Contains("its blob store fails", await ProblemAsync());
    }

    [SkippableFact]
    public async Task Serve_AgainWhenItsBucketIsGone_StartsAndIsNotReady()
    {
        var bucket = await TestBucket.CreateAsync();
        foreach (var (name, value) in TestBucket.Variables)
        {
            Environment.SetEnvironmentVariable(name, value);
        }

        await using var market = await ProcessMarket.StartAsync();
        await (await market.ServeAsync("broker", "broker", "--blobs", bucket.Url)).TerminateAsync();
        var address = S3Address.Parse(bucket.Url, TestBucket.Variables.GetValueOrDefault);
        using var s3 = S3Connection.Create(address, TestBucket.Variables.GetValueOrDefault);
        await s3.DeleteBucketAsync(address.Bucket);

        var broker = await market.ServeAsync("broker", "broker", "--blobs", bucket.Url);

        using var admin = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        await market.UntilAsync(async () =>
        {
            using var answer = await admin.GetAsync(new Uri(broker.UrlOf("admin"), "/health/ready"));
            return answer.StatusCode == HttpStatusCode.ServiceUnavailable && (await answer.Content.ReadAsStringAsync()).Contains("its blob store fails");
        });
        Assert.False(broker.HasExited);
    }
}
