using Kosto.Attestation.Receipts;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.BrokerApi.Http;

/// <summary>The body of a response that has nothing to say.</summary>
internal sealed record Done;

/// <summary>The broker's routes, from the caller's side.</summary>
internal sealed class HttpBrokerApi(BrokerConnection connection) : IClientApi, INodeApi
{
    /// <summary>Each poll waits up to 10 s. So a copy gets a minute, and what it takes at 5 MB a second.</summary>
    private const int LeastCopyPolls = 6;
    private const long CopiedBytesPerPoll = 50_000_000;

    public Task<MarketInfo> GetInfoAsync(CancellationToken cancellation) =>
        connection.CallAsync<MarketInfo>(HttpMethod.Get, "/v1/info", null, cancellation);

    public Task<Reply> SyncChannelAsync(ChannelId channel, ChannelSync sync, CancellationToken cancellation) =>
        connection.CallAsync<Reply>(HttpMethod.Post, $"/v1/channels/{channel}/sync", sync, cancellation);

    public Task<SignedState> ReleaseChannelAsync(ChannelId channel, CancellationToken cancellation) =>
        connection.CallAsync<SignedState>(HttpMethod.Post, $"/v1/channels/{channel}/release", null, cancellation);

    public Task<JobView> SubmitAsync(JobId job, Submission submission, CancellationToken cancellation) =>
        connection.CallAsync<JobView>(HttpMethod.Put, $"/v1/jobs/{job}", submission, cancellation);

    /// <summary>
    /// A broker with a slow store answers before the blob is durable. If the job still lacks it after a fair wait, the
    /// copy may have failed.
    /// </summary>
    public async Task<JobView> UploadAsync(JobId job, BlobRef blob, Stream content, CancellationToken cancellation)
    {
        var target = $"/v1/jobs/{job}/blobs/{blob.Hash}";
        var view = await connection.UploadAsync<JobView>(target, blob, content, cancellation);
        var maxPolls = LeastCopyPolls + (blob.Bytes / CopiedBytesPerPoll);
        for (var polls = 0; polls < maxPolls && view.Missing.Contains(blob); polls++)
        {
            view = await GetJobAsync(job, view.Version, cancellation);
        }

        return view;
    }

    public Task<JobView> GetJobAsync(JobId job, long after, CancellationToken cancellation) =>
        connection.CallAsync<JobView>(HttpMethod.Get, $"/v1/jobs/{job}?after={after}", null, cancellation);

    public Task<JobView> GetOutcomeAsync(JobId job, long after, CancellationToken cancellation) =>
        connection.CallAsync<JobView>(HttpMethod.Get, $"/v1/jobs/{job}/outcome?after={after}", null, cancellation);

    public Task<JobView> ReplaceKeysAsync(JobId job, ResealedKeys keys, CancellationToken cancellation) =>
        connection.CallAsync<JobView>(HttpMethod.Put, $"/v1/jobs/{job}/keys", keys, cancellation);

    public Task<Stream> DownloadResultAsync(JobId job, int attempt, CancellationToken cancellation) =>
        connection.DownloadAsync($"/v1/jobs/{job}/attempts/{attempt}/result", cancellation);

    public Task<Stream> DownloadBlobAsync(JobId job, Hash blob, CancellationToken cancellation) =>
        connection.DownloadAsync($"/v1/jobs/{job}/blobs/{blob}", cancellation);

    public Task<JobView> CollectAsync(JobId job, int attempt, DeliveryPromise delivery, CancellationToken cancellation)
    {
        var target = $"/v1/jobs/{job}/attempts/{attempt}/collect";
        return connection.CallAsync<JobView>(HttpMethod.Post, target, delivery, cancellation);
    }

    public Task<JobView> RejectAsync(JobId job, int attempt, CancellationToken cancellation) =>
        connection.CallAsync<JobView>(HttpMethod.Post, $"/v1/jobs/{job}/attempts/{attempt}/reject", null, cancellation);

    public Task<JobView> CancelAsync(JobId job, CancellationToken cancellation) =>
        connection.CallAsync<JobView>(HttpMethod.Post, $"/v1/jobs/{job}/cancel", null, cancellation);

    public Task RegisterAsync(Registration registration, CancellationToken cancellation) =>
        connection.CallAsync<Done>(HttpMethod.Put, "/v1/node", registration, cancellation);

    public Task<Orders> SyncAsync(NodeSync sync, CancellationToken cancellation) =>
        connection.CallAsync<Orders>(HttpMethod.Post, "/v1/node/sync", sync, cancellation);

    public Task WaitForOrdersAsync(long after, CancellationToken cancellation) =>
        connection.CallAsync<Done>(HttpMethod.Get, $"/v1/node/wait?after={after}", null, cancellation);

    public Task<Stream> DownloadAsync(JobId job, Hash blob, CancellationToken cancellation) =>
        connection.DownloadAsync($"/v1/node/jobs/{job}/blobs/{blob}", cancellation);

    public Task UploadResultAsync(JobId job, int attempt, BlobRef blob, Stream content, CancellationToken cancellation)
    {
        var target = $"/v1/node/jobs/{job}/attempts/{attempt}/results/{blob.Hash}";
        return connection.UploadAsync<Done>(target, blob, content, cancellation);
    }

    public Task OfferCheckpointAsync(JobId job, int attempt, SignedManifest manifest, CancellationToken cancellation)
    {
        var target = $"/v1/node/jobs/{job}/attempts/{attempt}/checkpoints";
        return connection.CallAsync<Done>(HttpMethod.Post, target, manifest, cancellation);
    }

    public Task<CheckpointStored> UploadCheckpointAsync(
        JobId job, int attempt, BlobRef blob, Stream content, CancellationToken cancellation)
    {
        var target = $"/v1/node/jobs/{job}/attempts/{attempt}/checkpoints/{blob.Hash}";
        return connection.UploadAsync<CheckpointStored>(target, blob, content, cancellation);
    }

    public Task<Stream> DownloadCheckpointAsync(JobId job, Hash blob, CancellationToken cancellation) =>
        connection.DownloadAsync($"/v1/node/jobs/{job}/checkpoints/{blob}", cancellation);
}
