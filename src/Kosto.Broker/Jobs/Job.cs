using Kosto.Attestation.Receipts;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Broker.Jobs;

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

    /// <summary>Its client has been told, since the job last joined the queue, that its keys are lost.</summary>
    public bool WasAskedForKeys { get; init; }

    /// <summary>The client folds its locks for less than their value when asked, and rounds a delivery share up.</summary>
    public bool PaysNodePrice { get; init; }

    /// <summary>The nodes that the client has ruled out.</summary>
    public IReadOnlyList<Address> Avoid { get; init; } = [];

    /// <summary>The market's margin when the job came, or null for the least.</summary>
    public long? MarginSeconds { get; init; }

    public required JobStatus Status { get; init; }

    /// <summary>When to see next whether its node has done its part, in Unix seconds.</summary>
    public long? CheckAt { get; init; }

    /// <summary>When the record can go, in Unix seconds: no lock of the job is alive by then.</summary>
    public required long ForgetAt { get; init; }

    public long Version { get; init; }

    /// <summary>Its place in the order of arrival, which a retry keeps.</summary>
    public long Arrival { get; init; }

    public IReadOnlyList<Attempt> Attempts { get; init; } = [];

    /// <summary>The earlier attempt whose result is offered again, because the retry after it came to nothing.</summary>
    public int? ReturnedTo { get; init; }

    /// <summary>The blobs that it keeps in the store.</summary>
    public IReadOnlyList<BlobRef> Blobs { get; init; } = [];

    public Problem? Failure { get; init; }

    public IReadOnlyList<JobEvent> Timeline { get; init; } = [];

    public Margin Margin() => new(MarginSeconds);

    /// <summary>A node of release 0.1.0, which is given no price, knows only the least margin.</summary>
    public JobLocks Locks(Amount? price = null, Hash? salt = null) => new(Terms, Id, price, price is null ? default : Margin(), salt);

    public JobLocks LocksOf(int attempt) => Locks(Attempts[attempt].Price, Attempts[attempt].Salt);

    /// <summary>The attempt that the job's status is about.</summary>
    public AttemptId CurrentId() => new(Id, ReturnedTo ?? (Attempts.Count - 1));

    public Attempt Current() => Attempts[CurrentId().Number];

    /// <summary>A reward is a fixed price, and so is the bid of a client of release 0.1.0.</summary>
    public bool IsAtNodePrice() => PaysNodePrice && Terms.Pricing.Kind == PricingKind.Metered;

    /// <summary>What the whole budget costs the client on this node, or null if the node knows no price but the terms'.</summary>
    public Amount? PriceOn(NodeRecord node)
    {
        if (!node.TakesOwnPrice)
        {
            return null;
        }

        var isDiscounted = IsAtNodePrice() && node.Offer.PriceOf(Terms.Budget) <= Terms.Pricing.LessFee(Terms.Pricing.Total);
        return isDiscounted ? Amount.Min(Terms.Pricing.Total, node.Offer.PriceWithFee(Terms.Budget, Terms.Pricing.FeePpm)) : Terms.Pricing.Total;
    }

    /// <summary>The hashes of the enclave keys that can open the keys of its next attempt.</summary>
    public IReadOnlyList<Hash> KeyHolders() => Grants.ElementAtOrDefault(Attempts.Count) is { } grant
        ? [grant.Recipient]
        : [.. Envelopes.Select(envelope => envelope.Recipient)];

    public bool CanRetry(long now) => ReturnedTo is null && Attempts.Count < Terms.Ladders.Count && now < Terms.Deadline;

    public bool HasEnded() => Status is JobStatus.Delivered or JobStatus.Failed;

    /// <summary>Whether it has a result, or has ended without one.</summary>
    public bool HasOutcome() => Status is not (JobStatus.Uploading or JobStatus.Queued or JobStatus.Running);

    /// <summary>Whether the attempt is the current one, and the job is in that status.</summary>
    public bool IsAt(int attempt, JobStatus status) => Status == status && attempt == CurrentId().Number;

    public Job WithCurrent(Func<Attempt, Attempt> change) => WithAttempt(CurrentId().Number, change);

    public Job WithAttempt(int number, Func<Attempt, Attempt> change) =>
        this with { Attempts = [.. Attempts.Select((attempt, index) => index == number ? change(attempt) : attempt)] };

    /// <summary>When time alone next changes the job.</summary>
    public long Due() => Math.Min(EndsAt(), CheckAt ?? long.MaxValue);

    /// <summary>When the job runs out of time in its present status.</summary>
    public long EndsAt() => Status switch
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
    /// <summary>What the whole budget costs on this node, with the fee. See <see cref="JobLocks"/> for null.</summary>
    public Amount? Price { get; init; }

    public Units Units { get; init; }

    /// <summary>See <see cref="JobLocks"/>.</summary>
    public Hash? Salt { get; init; }

    /// <summary>When it was given to its node, in Unix seconds.</summary>
    public long StartedAt { get; init; }

    /// <summary>When the node last moved it on or was given something to do for it, in Unix seconds.</summary>
    public long ProgressAt { get; init; }

    public BlobRef? Result { get; init; }

    public SignedReceipt? Receipt { get; init; }

    /// <summary>The client's delivery lock, while it is with the node.</summary>
    public PaymentLock? Delivery { get; init; }

    /// <summary>The channel that holds that lock's mirror.</summary>
    public ChannelId? DeliveryChannel { get; init; }

    public Problem? Failure { get; init; }
}
