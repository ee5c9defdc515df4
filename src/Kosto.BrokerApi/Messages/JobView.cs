using Kosto.Attestation.Certificates;
using Kosto.Attestation.Receipts;
using Kosto.Core.Checkpoints;
using Kosto.Core.Jobs;
using Kosto.Protocol.Channels;

namespace Kosto.BrokerApi.Messages;

internal enum JobStatus
{
    /// <summary>Funded, and waiting for its blobs.</summary>
    Uploading,

    /// <summary>Waiting for a node.</summary>
    Queued,

    Running,

    /// <summary>The result waits for its client.</summary>
    Ready,

    /// <summary>The delivery lock is with the node.</summary>
    Delivering,

    /// <summary>The delivery secret is known.</summary>
    Delivered,

    /// <summary>Refused, cancelled, past its deadline or out of attempts.</summary>
    Failed,
}

/// <summary>A job as its broker reports it to its client.</summary>
/// <param name="Id">The job.</param>
/// <param name="Version">Rises with every change.</param>
/// <param name="Now">
/// The time from which a delivery lock's 90 minutes are counted, in Unix seconds. A longer margin than the least moves
/// it past the chain's time.
/// </param>
/// <param name="Status">Where it is.</param>
/// <param name="Reason">Why it is waiting.</param>
/// <param name="Failure">Why it failed.</param>
/// <param name="Missing">Blobs that the client has yet to upload.</param>
/// <param name="Attempts">Those that were given to a node, in order.</param>
/// <param name="Receipt">The last attempt's, once it has a result.</param>
/// <param name="Timeline">What has happened, oldest first.</param>
/// <param name="Channel">The broker's side of the job's channel.</param>
internal sealed record JobView(
    JobId Id,
    long Version,
    long Now,
    JobStatus Status,
    string? Reason,
    Problem? Failure,
    IReadOnlyList<BlobRef> Missing,
    IReadOnlyList<AttemptView> Attempts,
    SignedReceipt? Receipt,
    IReadOnlyList<JobEvent> Timeline,
    Reply Channel)
{
    /// <summary>The margin that sets when the job's locks end, or null for the least.</summary>
    public long? MarginSeconds { get; init; }

    /// <summary>
    /// The enclaves to which the client must seal the job's keys again, because those that held them have lost them.
    /// It is empty for any other job.
    /// </summary>
    public IReadOnlyList<EnclaveCertificate> NewKeyHolders { get; init; } = [];

    /// <summary>Why its node was told to stop it at a checkpoint: its deadline, or a cancellation.</summary>
    public Problem? StoppedFor { get; init; }

    /// <summary>The work that its latest checkpoint keeps, if it has one.</summary>
    public Units? CheckpointUnits { get; init; }

    /// <summary>Its latest checkpoint, once it has failed for good and the client may download that.</summary>
    public CheckpointManifest? Checkpoint { get; init; }

    /// <summary>The checkpoints that its attempts started from, on which the receipt rests.</summary>
    public IReadOnlyList<SignedManifest> Origins { get; init; } = [];
}

/// <param name="Node">Who ran it.</param>
/// <param name="Units">The last step that the node has shown.</param>
/// <param name="Failure">Why it gave no result.</param>
/// <param name="Price">What the whole budget costs on that node, with the fee. Null if it is the terms' price.</param>
internal sealed record AttemptView(Address Node, Units Units, Problem? Failure, Amount? Price = null)
{
    /// <summary>The job's units at the checkpoint that it started from, or null if it started from the input.</summary>
    public Units? ResumedAt { get; init; }
}

internal sealed record JobEvent(DateTimeOffset Time, string What);
