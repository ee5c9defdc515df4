using Kosto.Attestation.Receipts;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;

namespace Kosto.BrokerApi;

/// <summary>
/// A broker, as one node sees it. The node makes every call, so it can sit behind NAT. Every call can be repeated
/// safely.
/// </summary>
internal interface INodeApi
{
    Task<MarketInfo> GetInfoAsync(CancellationToken cancellation);

    Task RegisterAsync(Registration registration, CancellationToken cancellation);

    /// <summary>Reports all that the broker may not have heard, and returns all that the node has yet to do.</summary>
    Task<Orders> SyncAsync(NodeSync sync, CancellationToken cancellation);

    /// <summary>
    /// Returns once the node's orders are past version <paramref name="after"/>, or after a few seconds.
    /// </summary>
    Task WaitForOrdersAsync(long after, CancellationToken cancellation);

    Task<Stream> DownloadAsync(JobId job, Hash blob, CancellationToken cancellation);

    Task UploadResultAsync(JobId job, int attempt, BlobRef blob, Stream content, CancellationToken cancellation);

    /// <summary>Announces a checkpoint, which must follow the job's latest. Its blob comes next.</summary>
    Task OfferCheckpointAsync(JobId job, int attempt, SignedManifest manifest, CancellationToken cancellation);

    Task<CheckpointStored> UploadCheckpointAsync(
        JobId job, int attempt, BlobRef blob, Stream content, CancellationToken cancellation);

    /// <summary>A blob of the checkpoint that the attempt starts from.</summary>
    Task<Stream> DownloadCheckpointAsync(JobId job, Hash blob, CancellationToken cancellation);
}
