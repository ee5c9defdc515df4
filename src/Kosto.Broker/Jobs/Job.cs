using Kosto.Api;
using Kosto.Attestation;
using Kosto.Protocol;
using Kosto.Storage;

namespace Kosto.Broker;

/// <summary>A job as the broker stores it.</summary>
internal sealed record Job
{
    public static readonly Table<Job> Table = new("jobs", job => $"{job.Id}", Rank: job => job.Due());

    public required JobId Id { get; init; }

    public required Address Client { get; init; }

    public required Terms Terms { get; init; }

    public required IReadOnlyList<Envelope> Envelopes { get; init; }

    /// <summary>Each attempt's keys, if the client sealed them to the node itself.</summary>
    public IReadOnlyList<Grant> Grants { get; init; } = [];

    public required JobStatus Status { get; init; }

    /// <summary>When the record can go, in Unix seconds: no lock of the job is alive by then.</summary>
    public required long ForgetAt { get; init; }

    public long Version { get; init; }

    /// <summary>Its place in the order of arrival, which a retry keeps.</summary>
    public long Arrival { get; init; }

    public IReadOnlyList<Attempt> Attempts { get; init; } = [];

    /// <summary>The blobs that it keeps in the store.</summary>
    public IReadOnlyList<BlobRef> Blobs { get; init; } = [];

    public Problem? Failure { get; init; }

    public IReadOnlyList<JobEvent> Timeline { get; init; } = [];

    public JobLocks Locks() => new(Terms, Id);

    public bool HasEnded() => Status is JobStatus.Delivered or JobStatus.Failed;

    /// <summary>Whether it has a result, or has ended without one.</summary>
    public bool HasOutcome() => Status is not (JobStatus.Uploading or JobStatus.Queued or JobStatus.Running);

    /// <summary>Whether the attempt is the latest one, and the job is in that status.</summary>
    public bool IsAt(int attempt, JobStatus status) => Status == status && attempt == Attempts.Count - 1;

    public Job WithLast(Func<Attempt, Attempt> change) => this with { Attempts = [.. Attempts.SkipLast(1), change(Attempts[^1])] };

    /// <summary>When time alone next changes the job.</summary>
    public long Due() => Status switch
    {
        JobStatus.Uploading or JobStatus.Queued or JobStatus.Running => Terms.Deadline,
        JobStatus.Ready => Terms.KeepUntil,
        _ => ForgetAt,
    };
}

/// <param name="Node">Who runs it.</param>
/// <param name="Channel">The channel that holds the node's work lock: the client's own, if the node is paid directly.</param>
internal sealed record Attempt(Address Node, ChannelId Channel)
{
    public Units Units { get; init; }

    public BlobRef? Result { get; init; }

    public SignedReceipt? Receipt { get; init; }

    /// <summary>The client's delivery lock, while it is with the node.</summary>
    public PaymentLock? Delivery { get; init; }

    public Problem? Failure { get; init; }
}
