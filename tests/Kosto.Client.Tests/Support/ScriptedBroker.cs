using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Protocol.Channels;

namespace Kosto.Client.Tests.Support;

/// <summary>Answers what a test has set, and records what it is offered. Any other call fails the test.</summary>
internal sealed class ScriptedBroker : IClientApi
{
    public static readonly Reply EmptyReply = new(TestClient.Channel, null, [], Closing: false);

    public CreditTerms Credit { get; set; }

    public byte[] Result { get; set; }

    public List<DeliveryPromise> Deliveries { get; } = [];

    public List<int> Rejections { get; } = [];

    public static JobView View(JobId job, JobStatus status, long version = 1, params AttemptView[] attempts) =>
        new(job, version, 0, status, null, null, [], attempts, null, [], EmptyReply);

    public Task<Reply> SyncChannelAsync(ChannelId channel, ChannelSync sync, CancellationToken cancellation) =>
        Task.FromResult(EmptyReply with { Credit = Credit });

    public Task<Stream> DownloadResultAsync(JobId job, int attempt, CancellationToken cancellation) =>
        Task.FromResult<Stream>(new MemoryStream(Result));

    public Task<Stream> DownloadBlobAsync(JobId job, Hash blob, CancellationToken cancellation) =>
        throw new KostoException(KostoError.NotFound, "The scripted broker keeps no blobs.");

    public Task<JobView> CollectAsync(JobId job, int attempt, DeliveryPromise delivery, CancellationToken cancellation)
    {
        Deliveries.Add(delivery);
        return Task.FromResult(View(job, JobStatus.Delivering, version: 2));
    }

    public Task<JobView> RejectAsync(JobId job, int attempt, CancellationToken cancellation)
    {
        Rejections.Add(attempt);
        return Task.FromResult(View(job, JobStatus.Queued, version: 2));
    }

    public Task<MarketInfo> GetInfoAsync(CancellationToken cancellation) => throw new NotSupportedException();

    public Task<SignedState> ReleaseChannelAsync(ChannelId channel, CancellationToken cancellation) => throw new NotSupportedException();

    public Task<JobView> SubmitAsync(JobId job, Submission submission, CancellationToken cancellation) => throw new NotSupportedException();

    public Task<JobView> UploadAsync(JobId job, BlobRef blob, Stream content, CancellationToken cancellation) => throw new NotSupportedException();

    public Task<JobView> GetJobAsync(JobId job, long after, CancellationToken cancellation) => throw new NotSupportedException();

    public Task<JobView> GetOutcomeAsync(JobId job, long after, CancellationToken cancellation) => throw new NotSupportedException();

    public Task<JobView> ReplaceKeysAsync(JobId job, ResealedKeys keys, CancellationToken cancellation) => throw new NotSupportedException();

    public Task<JobView> CancelAsync(JobId job, CancellationToken cancellation) => throw new NotSupportedException();
}
