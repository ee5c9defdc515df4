using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Protocol.Channels;

namespace Kosto.BrokerApi;

/// <summary>A broker, as one client sees it. Every call can be repeated safely.</summary>
internal interface IClientApi
{
    Task<MarketInfo> GetInfoAsync(CancellationToken cancellation);

    /// <summary>
    /// Hands over the client's latest promise, if it has one to send, and returns the broker's side of the channel.
    /// </summary>
    Task<Reply> SyncChannelAsync(ChannelId channel, ChannelSync sync, CancellationToken cancellation);

    /// <summary>Asks for the broker's agreement to close the channel at its settled amount.</summary>
    Task<SignedState> ReleaseChannelAsync(ChannelId channel, CancellationToken cancellation);

    /// <summary>A job that the broker will not take is recorded as failed, which frees its locks.</summary>
    Task<JobView> SubmitAsync(JobId job, Submission submission, CancellationToken cancellation);

    Task<JobView> UploadAsync(JobId job, BlobRef blob, Stream content, CancellationToken cancellation);

    /// <summary>Answers once the job's version is past <paramref name="after"/>, or after a few seconds.</summary>
    Task<JobView> GetJobAsync(JobId job, long after, CancellationToken cancellation);

    /// <summary>The same, but only a job that has a result, has ended or needs its keys is answered early.</summary>
    Task<JobView> GetOutcomeAsync(JobId job, long after, CancellationToken cancellation);

    /// <summary>Replaces a job's lost keys. Any other job is left as it is.</summary>
    Task<JobView> ReplaceKeysAsync(JobId job, ResealedKeys keys, CancellationToken cancellation);

    Task<Stream> DownloadResultAsync(JobId job, int attempt, CancellationToken cancellation);

    /// <summary>The program of a job that stopped early, or any blob of one whose checkpoint is handed over.</summary>
    Task<Stream> DownloadBlobAsync(JobId job, Hash blob, CancellationToken cancellation);

    /// <summary>Hands over the delivery lock.</summary>
    Task<JobView> CollectAsync(JobId job, int attempt, DeliveryPromise delivery, CancellationToken cancellation);

    /// <summary>Turns down a result that failed the client's checks, so that a retry can begin.</summary>
    Task<JobView> RejectAsync(JobId job, int attempt, CancellationToken cancellation);

    Task<JobView> CancelAsync(JobId job, CancellationToken cancellation);
}
