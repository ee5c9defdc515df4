using Kosto.Attestation.Receipts;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Checkpoints;
using Kosto.Core.Checkpoints;
using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Core.Text;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;

namespace Kosto.Client.Jobs;

/// <summary>A job as its client stores it, from before any promise for it leaves the process.</summary>
internal sealed record ClientJob
{
    private const int MaxEvents = 100;
    private const int MaxEventLength = 200;

    public required JobId Id { get; init; }

    public required Address Broker { get; init; }

    public required Uri BrokerUrl { get; init; }

    public required Address Token { get; init; }

    public required string ProgramName { get; init; }

    public required DateTimeOffset CreatedAt { get; init; }

    public required Terms Terms { get; init; }

    public required JobKeys Keys { get; init; }

    public required IReadOnlyList<Envelope> Envelopes { get; init; }

    /// <summary>In place of envelopes, if <see cref="Broker"/> is a node that is paid directly.</summary>
    public IReadOnlyList<Grant> Grants { get; init; } = [];

    /// <summary>The platform of the enclave that the keys are sealed to.</summary>
    public required TeeKind Tee { get; init; }

    /// <summary>Whether its result holds the files that the guest wrote.</summary>
    public bool ReturnsFiles { get; init; }

    /// <summary>Its broker takes the terms' price as a ceiling, which one of release 0.1.0 does not.</summary>
    public bool PaysNodePrice { get; init; }

    /// <summary>The nodes that must not run it.</summary>
    public IReadOnlyList<Address> Avoid { get; init; } = [];

    /// <summary>The broker's last word, or null if it has not been heard to have the job.</summary>
    public JobStatus? Status { get; init; }

    /// <summary>The broker's version of the job that <see cref="Status"/> is from.</summary>
    public long Version { get; init; }

    public Problem? Failure { get; init; }

    public IReadOnlyList<AttemptView> Attempts { get; init; } = [];

    /// <summary>The broker's, or null for the least. It serves only to say when locked money will be free.</summary>
    public long? MarginSeconds { get; init; }

    public IReadOnlyList<JobEvent> Timeline { get; init; } = [];

    /// <summary>
    /// Every delivery lock that was signed. Its result is kept, since its secret may yet appear on chain.
    /// </summary>
    public IReadOnlyList<Delivery> Deliveries { get; init; } = [];

    /// <summary>The locks that have been folded.</summary>
    public IReadOnlyList<Charge> Charges { get; init; } = [];

    public Secret? DeliverySecret { get; init; }

    /// <summary>Known once the result has been decrypted.</summary>
    public int? ExitCode { get; init; }

    /// <summary>Its <see cref="JobRequest.ProgramIdentity"/>. Release 0.1.0 did not store this.</summary>
    public Hash ProgramIdentity { get; init; }

    /// <summary>The limit that its user named, which also binds a job that continues it.</summary>
    public Amount? MaxPrice { get; init; }

    /// <summary>The work in the checkpoint that is its input, or zero.</summary>
    public Units UnitsBefore { get; init; }

    /// <summary>The manifests behind that checkpoint.</summary>
    public IReadOnlyList<SignedManifest> Lineage { get; init; } = [];

    /// <summary>The stopped job that it carries on.</summary>
    public JobId? Continues { get; init; }

    /// <summary>The last job that was started to carry it on.</summary>
    public JobId? ContinuedAs { get; init; }

    /// <summary>Why its broker had it stopped at a checkpoint.</summary>
    public Problem? StoppedFor { get; init; }

    /// <summary>The result that its broker offers holds a checkpoint.</summary>
    public bool OffersCheckpoint { get; init; }

    /// <summary>The checkpoint that its broker hands over, because it has failed for good.</summary>
    public CheckpointManifest? HandedOver { get; init; }

    /// <summary>Whether it has, or is about to have, a checkpoint from which it can be continued.</summary>
    public bool HasStoppedEarly() => Delivered() is { } delivery
        ? delivery.Receipt.LastManifest() is not null
        : OffersCheckpoint || HandedOver is not null || (StoppedFor is not null && Status == JobStatus.Running);

    public bool IsCancelled() => (Failure ?? StoppedFor)?.Error == KostoError.Cancelled;

    public CheckpointHead CheckpointHead(Units totalUnits, IReadOnlyList<SignedManifest> lineage) =>
        new(ProgramIdentity, ProgramName, Terms.MemoryBytes, Terms.StorageBytes, totalUnits, lineage);

    /// <summary>The delivery that the secret opens.</summary>
    public Delivery? Delivered() =>
        DeliverySecret is { Hash: var hash }
            ? Deliveries.Last(delivery => delivery.Receipt.Receipt.DeliveryHash == hash)
            : null;

    public JobLocks Locks() => new(Terms, Id);

    /// <summary>
    /// The job with its delivery secret, if this is the secret of a result that it has locked money for.
    /// </summary>
    public ClientJob WithSecret(Secret secret)
    {
        var opensAResult = Deliveries.Any(delivery => delivery.Receipt.Receipt.DeliveryHash == secret.Hash);
        return DeliverySecret is null && opensAResult ? this with { DeliverySecret = secret } : this;
    }

    public ClientJob Charged(RemovedLock folded)
    {
        var charge = new Charge(folded.Lock.Id, folded.Opening?.Units ?? default, folded.Paid);
        var charged = this with { Charges = [.. Charges, charge] };
        return folded.Opening is { } opening ? charged.WithSecret(opening.Secret) : charged;
    }

    /// <summary>
    /// The job with what a broker's view adds. The broker's texts are cleaned, and its lists are bounded.
    /// </summary>
    public ClientJob WithView(JobView view)
    {
        var job = WithSecretsIn(view.Channel);
        var hasSameNodes = view.Attempts.Select(each => each.Node).SequenceEqual(Attempts.Select(each => each.Node));
        var handedOver = view.Checkpoint is { } manifest && manifest.Job == Id && manifest.HasMacOf(Keys)
            ? manifest
            : null;
        var isStoppedAsBefore = (view.StoppedFor is null) == (StoppedFor is null) && handedOver?.Mac == HandedOver?.Mac;
        var isUnchanged = view.Status == Status && hasSameNodes && isStoppedAsBefore;
        if (view.Version < Version || isUnchanged)
        {
            return job;
        }

        var attempts = view.Attempts.Take(Terms.Ladders.Count);
        var events = view.Timeline.TakeLast(MaxEvents);
        return job with
        {
            Status = view.Status,
            Version = view.Version,
            MarginSeconds = view.MarginSeconds,
            Failure = view.Failure?.Cleaned(),
            StoppedFor = view.StoppedFor?.Cleaned(),
            OffersCheckpoint = view.Receipt?.LastManifest() is not null,
            HandedOver = handedOver,
            Attempts = [.. attempts.Select(attempt => attempt with { Failure = attempt.Failure?.Cleaned() })],
            Timeline = [.. events.Select(each => each with { What = Printable.Line(each.What, MaxEventLength) })],
        };
    }

    /// <summary>
    /// What was folded, and for a lock that is still open, what the broker has said that it will come to.
    /// </summary>
    public Bill Bill()
    {
        var paidForWork = Amount.Zero;
        var nodesWorkShare = Amount.Zero;
        for (var attempt = 0; attempt < Terms.Ladders.Count; attempt++)
        {
            var locks = LocksOf(attempt);
            var charge = ChargeFor(locks.ClientWork(attempt));
            var units = charge?.Units ?? UnitsExpectedOf(attempt);
            var cost = charge?.Paid ?? locks.AskedWork(attempt).ValueAt(units);
            paidForWork += cost;
            nodesWorkShare += Amount.Min(cost, locks.NodeWork(attempt).ValueAt(units));
        }

        var paidForDelivery = PaidForDelivery();
        var nodesDeliveryShare = Terms.Pricing.LessFee(paidForDelivery);
        var fee = paidForWork + paidForDelivery - nodesWorkShare - nodesDeliveryShare;
        return new Bill { Work = nodesWorkShare, Delivery = nodesDeliveryShare, Fee = fee };
    }

    /// <summary>An attempt's price is the broker's word, and never counts above the ceiling.</summary>
    public JobLocks LocksOf(int attempt) =>
        new(
            Terms,
            Id,
            Attempts.ElementAtOrDefault(attempt)?.Price is { } price ? Amount.Min(price, Terms.Pricing.Total) : null);

    /// <summary>The secret is taken even where the channel can no longer fold its lock.</summary>
    private ClientJob WithSecretsIn(Reply reply)
    {
        var job = this;
        foreach (var resolution in reply.Resolutions)
        {
            if (resolution.Opening is { } opening && Deliveries.Any(delivery => delivery.Lock.Id == resolution.Lock))
            {
                job = job.WithSecret(opening.Secret);
            }
        }

        return job;
    }

    /// <summary>
    /// The units of an attempt whose lock is still open: by its receipt, or else by the broker's word.
    /// </summary>
    private Units UnitsExpectedOf(int attempt)
    {
        if (Delivered()?.Receipt.Receipt is { } receipt && receipt.Attempt == attempt)
        {
            return Ladder.Billed(Terms.Pricing.Kind, Terms.Budget, receipt.Units);
        }

        return Attempts.ElementAtOrDefault(attempt)?.Units ?? default;
    }

    private Amount PaidForDelivery()
    {
        if (Delivered() is not { } delivered)
        {
            return Amount.Zero;
        }

        // A delivery lock that was never folded was claimed on chain, where it pays its whole cap.
        return ChargeFor(delivered.Lock)?.Paid ?? delivered.Lock.Cap;
    }

    private Charge? ChargeFor(PaymentLock paymentLock) =>
        Charges.FirstOrDefault(charge => charge.Lock == paymentLock.Id);
}

internal sealed record Delivery(SignedReceipt Receipt, PaymentLock Lock)
{
    /// <summary>The checkpoints that the job's attempts started from, by the broker's word.</summary>
    public IReadOnlyList<SignedManifest> Origins { get; init; } = [];
}

/// <summary>A lock that was folded.</summary>
/// <param name="Lock">Its id.</param>
/// <param name="Units">Its opening's, or zero for one that was released.</param>
/// <param name="Paid">What it cost. Release 0.1.0 did not store this, and paid the lock's value.</param>
internal sealed record Charge(Hash Lock, Units Units, Amount? Paid = null);
