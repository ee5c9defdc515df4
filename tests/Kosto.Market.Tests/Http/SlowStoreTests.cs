using System.Net;
using Kosto.Attestation.Messages;
using Kosto.Broker;
using Kosto.Broker.Http;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Async;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Market.Tests.Support;
using Kosto.Server.Web;
using Kosto.Storage;
using Kosto.Storage.BlobStores;

namespace Kosto.Market.Tests.Http;

/// <summary>The broker's blob store holds each copy until the test lets it go, and answers do not wait for it.</summary>
[Collection(nameof(HttpMarket))]
public sealed class SlowStoreTests(HttpMarket http) : IAsyncLifetime
{
    private readonly AsyncDisposableStack _owned = new();
    private HeldBlobStore _store;
    private Uri _url;

    public async Task InitializeAsync()
    {
        http.Market.Renew();
        _store = new HeldBlobStore(http.Broker.Blobs);
        var desks = new BrokerService(http.Broker.Party, _store, () => http.Market.Dev.Broker.Manager.Certificate, http.Broker.Watcher, http.Broker.Options, http.Logs);
        _url = await WebServer.StartAsync(_owned, HttpMarket.AnyPort, _owned.Add(new BrokerApiServer(desks, new HttpLimits { CopyWait = TimeSpan.Zero }, http.Logs)).Map, default);
    }

    public async Task DisposeAsync() => await _owned.DisposeAsync();

    [Fact]
    public async Task Upload_WhoseCallerRepeatsAndLeaves_IsCopiedOnceAndTheJobRuns()
    {
        var (submission, package) = await http.PrepareAsync(Programs.Count(new string('a', 100_000)));
        _owned.Add(package);
        var (job, input) = (submission.Terms.ComputeId(), submission.Terms.Input);
        var desk = http.Broker.ForClient(http.Client.Address);
        await desk.SubmitAsync(job, submission, default);
        await desk.UploadAsync(job, package.Program, package.Open(package.Program), default);
        using var content = new MemoryStream();
        await package.Open(input).CopyToAsync(content);
        using (var caller = http.Caller(http.Client, _url))
        {
            Assert.Equal(HttpStatusCode.Accepted, (await caller.UploadAsync($"/v1/jobs/{job}/blobs/{input.Hash}", content.ToArray())).Status);
            Assert.Equal(HttpStatusCode.Accepted, (await caller.UploadAsync($"/v1/jobs/{job}/blobs/{input.Hash}", content.ToArray())).Status);
        }

        Assert.Equal([input], (await desk.GetJobAsync(job, -1, default)).Missing);
        _store.Release();

        await http.WaitForAsync(job, JobStatus.Ready);
        Assert.Equal(1, _store.Copies);
    }

    [Fact]
    public async Task Submit_WhileTheCopyGoesOn_ReturnsOnlyOnceTheInputIsStored()
    {
        var client = await http.Market.NewClientAsync(_url);
        var submitting = client.SubmitAsync(Programs.Count(new string('b', 100_000)));
        await Poll.UntilAsync(() => _store.Copies > 0 || submitting.IsCompleted);
        Assert.False(submitting.IsCompleted);

        _store.Release();
        var job = await submitting;

        Assert.NotEqual(JobStatus.Uploading, (await http.Broker.ForClient(http.Client.Address).GetJobAsync(job, -1, default)).Status);
        await http.WaitForAsync(job, JobStatus.Ready);
    }

    [Fact]
    public async Task UploadResult_WhileTheCopyGoesOn_IsToBeRepeatedAndThenAnsweredWithoutAnotherCopy()
    {
        var job = await http.Market.Client.SubmitAsync(Programs.Spin(long.MaxValue));
        await http.WaitForAsync(job, JobStatus.Running);
        using var node = http.Caller(http.Market.Dev.Nodes[0].Party.Account, _url);
        var result = new byte[20_000];
        var target = $"/v1/node/jobs/{job}/attempts/0/results/{Hash.Of(result)}";

        (await node.UploadAsync(target, result)).AssertRefused(HttpStatusCode.ServiceUnavailable, "still copying");
        _store.Release();
        await http.Market.UntilAsync(async () => (await node.UploadAsync(target, result)).Status == HttpStatusCode.OK);

        await http.Market.Client.CancelAsync(job);
        Assert.Equal(1, _store.Copies);
    }

    private sealed class HeldBlobStore(IBlobStore inner) : IBlobStore
    {
        private readonly TaskCompletionSource _released = new(TaskCreationOptions.RunContinuationsAsynchronously);
        private int _copies;

        public int Copies => Volatile.Read(ref _copies);

        public void Release() => _released.SetResult();

        public async Task PutAsync(BlobRef blob, Stream content, CancellationToken cancellation)
        {
            using var spooled = new MemoryStream();
            await content.CopyToAsync(spooled, cancellation);
            spooled.Position = 0;
            if (blob.Bytes > TieredBlobStore.MaxSmallBytes)
            {
                Interlocked.Increment(ref _copies);
                await _released.Task.WaitAsync(cancellation);
            }

            await inner.PutAsync(blob, spooled, cancellation);
        }

        public Task<BlobRef> CreateAsync(Func<Stream, Task> write, CancellationToken cancellation) => inner.CreateAsync(write, cancellation);

        public Task<Stream> OpenAsync(Hash blob, CancellationToken cancellation) => inner.OpenAsync(blob, cancellation);

        public Task<bool> ContainsAsync(Hash blob, CancellationToken cancellation) => inner.ContainsAsync(blob, cancellation);

        public Task DeleteAsync(Hash blob, CancellationToken cancellation) => inner.DeleteAsync(blob, cancellation);
    }
}
