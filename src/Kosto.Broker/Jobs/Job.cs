using Kosto.Broker.Checkpoints;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Broker.Jobs;

/// <summary>
/// A job as the broker stores it. Every property is stored, so derived values are methods. Its times are the chain's,
/// in Unix seconds.
/// </summary>
internal sealed record Job
{
    public static readonly Table<JobId, Job> Table = new("jobs", job => job.Id, Rank: job => job.Due());

    public required JobId Id { get; init; }

    public required Address Client { get; init; }

    public required Terms Terms { get; init; }

    /// <summary>Its keys, sealed to each attestation manager.</summary>
    public required IReadOnlyList<Envelope> Envelopes { get; init; }

    /// <summary>Each attempt's keys, if the client sealed them to the node itself.</summary>
    public IReadOnlyList<Grant> Grants { get; init; } = [];

    /// <summary>Its client has been told, since the job last joined the queue, that its keys are lost.</summary>
    public bool WasAskedForKeys { get; init; }

    /// <summary>
    /// The client folds its locks for less than their value when asked, and rounds a delivery share up. A client of
    /// release 0.1.0 does neither.
    /// </summary>
    public bool PaysNodePrice { get; init; }

    /// <summary>The nodes that the client has ruled out.</summary>
    public IReadOnlyList<Address> Avoid { get; init; } = [];

    /// <summary>The market's margin when the job came, or null for the least.</summary>
    public long? MarginSeconds { get; init; }

    public required JobStatus Status { get; init; }

    /// <summary>When <see cref="AttemptWatch"/> next looks whether its node has done its part.</summary>
    public long? CheckAt { get; init; }

    /// <summary>When the record can go, because every mirror of the job is Dead by then.</summary>
    public required long ForgetAt { get; init; }

    /// <summary>Rises with every change that its client can see.</summary>
    public long Version { get; init; }

    /// <summary>Its place in the order of arrival, which a retry keeps. It is zero until it is first queued.</summary>
    public long Arrival { get; init; }

    public IReadOnlyList<Attempt> Attempts { get; init; } = [];

    /// <summary>The earlier attempt whose result is offered again, after a retry that came to nothing.</summary>
    public int? ReturnedTo { get; init; }

    /// <summary>The blobs that it keeps in the store.</summary>
    public IReadOnlyList<BlobRef> Blobs { get; init; } = [];

    /// <summary>Its latest checkpoint, whose manifest is in <see cref="JobCheckpoints"/>.</summary>
    public CheckpointSummary? Checkpoint { get; init; }

    /// <summary>Why its node has been told to stop it and hand in a last checkpoint. It then gets no retry.</summary>
    public Problem? StoppedFor { get; init; }

    /// <summary>Until when that last checkpoint is waited for.</summary>
    public long? StopBy { get; init; }

    public Problem? Failure { get; init; }

    public IReadOnlyList<JobEvent> Timeline { get; init; } = [];

    public Margin Margin() => new(MarginSeconds);

    /// <summary>The locks as the client signs them: at the ceiling, which is the price in the terms.</summary>
    public JobLocks ClientLocks() => new(Terms, Id);

    /// <summary>The locks that the next attempt would have on this node. A legacy node knows only the terms.</summary>
    public JobLocks LocksOn(NodeRecord node, Hash? salt = null) =>
        node.IsLegacy ? ClientLocks() : new JobLocks(Terms, Id, PriceOn(node), Margin(), salt);

    /// <summary>The locks of an attempt that has been made.</summary>
    public JobLocks LocksOf(int number)
    {
        var attempt = Attempts[number];
        return attempt.IsOnLegacyNode()
            ? ClientLocks()
            : new JobLocks(Terms, Id, attempt.Price, Margin(), attempt.Salt);
    }

    public Hash LatestWorkLockId() => ClientLocks().ClientWork(Attempts.Count - 1).Id;

    /// <summary>The attempt that the job's status is about.</summary>
    public AttemptId CurrentId() => new(Id, ReturnedTo ?? (Attempts.Count - 1));

    public Attempt Current() => Attempts[CurrentId().Number];

    /// <returns>The number of the attempt whose delivery lock this is, or null if it is none's.</returns>
    public int? AttemptWithDeliveryLock(Hash lockId)
    {
        for (var number = 0; number < Attempts.Count; number++)
        {
            if (Attempts[number].Delivery?.Id == lockId)
            {
                return number;
            }
        }

        return null;
    }

    /// <returns>
    /// The number of the last attempt whose result could still be delivered, or null if none's could.
    /// </returns>
    public int? LastUndeliveredResult()
    {
        for (var number = Attempts.Count - 1; number >= 0; number--)
        {
            if (Attempts[number].HasUndeliveredResult())
            {
                return number;
            }
        }

        return null;
    }

    /// <summary>Whether the client pays the node's price. A reward, or a bid of release 0.1.0, is paid whole.</summary>
    public bool IsAtNodePrice() => PaysNodePrice && Terms.Pricing.Kind == PricingKind.Metered;

    /// <summary>What the whole budget costs the client on this node, or null for a legacy node.</summary>
    public Amount? PriceOn(NodeRecord node)
    {
        if (node.IsLegacy)
        {
            return null;
        }

        // The client's locks hold no more than the ceiling, so a price above it would be paid by the broker.
        var pricing = Terms.Pricing;
        if (!IsAtNodePrice() || node.Offer.PriceOf(Terms.Budget) > pricing.LessFee(pricing.Total))
        {
            return pricing.Total;
        }

        return Amount.Min(pricing.Total, node.Offer.PriceWithFee(Terms.Budget, pricing.FeePpm));
    }

    /// <summary>The hashes of the enclave keys that can open the keys of its next attempt.</summary>
    public IReadOnlyList<Hash> KeyHolders() => Grants.ElementAtOrDefault(Attempts.Count) is { } grant
        ? [grant.Recipient]
        : [.. Envelopes.Select(envelope => envelope.Recipient)];

    /// <summary>A job that has returned to an earlier result has given back the locks for its retries.</summary>
    public bool CanRetry(EstimatedTime now) =>
        ReturnedTo is null && StoppedFor is null && Attempts.Count < Terms.Ladders.Count && now < Terms.Deadline;

    /// <summary>
    /// Whether its client may have its latest checkpoint. That is so only once no node will run it again, and no node
    /// that has finished is willing to sell its result. A client could otherwise finish the work at home, and skip
    /// the delivery share.
    /// </summary>
    public bool MayHandOverCheckpoint(EstimatedTime now)
    {
        // A client can make its job unfunded at will, by closing its channel.
        var hasFailed = Status == JobStatus.Failed && Failure != Failures.Unfunded;
        var hasNoRetry = Status is JobStatus.Ready or JobStatus.Delivering && !CanRetry(now);
        var hasResultForSale = Attempts.Any(attempt =>
            attempt is { Receipt: not null, WasWithheld: false } && attempt.Failure != Failures.Rejected);
        return Checkpoint is not null && (hasFailed || hasNoRetry) && !hasResultForSale;
    }

    public bool HasEnded() => Status is JobStatus.Delivered or JobStatus.Failed;

    /// <summary>Whether it has a result, or has ended without one.</summary>
    public bool HasOutcome() => Status is not (JobStatus.Uploading or JobStatus.Queued or JobStatus.Running);

    /// <summary>Whether the attempt is the current one, and the job is in that status.</summary>
    public bool IsAt(int attempt, JobStatus status) => Status == status && attempt == CurrentId().Number;

    /// <summary>Whether this node is running the job's latest attempt.</summary>
    public bool IsRunningOn(Address node) => IsAt(Attempts.Count - 1, JobStatus.Running) && Attempts[^1].Node == node;

    public Job WithCurrent(Attempt changed) => WithAttempt(CurrentId().Number, changed);

    public Job WithAttempt(int number, Attempt changed) =>
        this with { Attempts = [.. Attempts.Select((attempt, index) => index == number ? changed : attempt)] };

    /// <summary>When time alone next changes the job.</summary>
    public long Due() => Math.Min(EndsAt(), CheckAt ?? long.MaxValue);

    /// <summary>When the job runs out of time in its present status.</summary>
    public long EndsAt() => Status switch
    {
        // A client could otherwise make its result too large to arrive, and be handed the checkpoint for nothing.
        JobStatus.Running when StopBy is { } stopBy =>
            Math.Max(stopBy, Math.Min(Terms.KeepUntil, stopBy + StepAllowance.UploadSeconds(Current()))),
        JobStatus.Uploading or JobStatus.Queued or JobStatus.Running => Terms.Deadline,
        JobStatus.Ready => Terms.KeepUntil,
        _ => ForgetAt,
    };
}
