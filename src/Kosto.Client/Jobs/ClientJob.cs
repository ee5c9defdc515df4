using Kosto.Api;
using Kosto.Attestation;
using Kosto.Protocol;

namespace Kosto;

/// <summary>A job as its client stores it, from before any promise for it leaves the process.</summary>
internal sealed record ClientJob
{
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

    /// <summary>The broker's last word, or null if it has not been heard to have the job.</summary>
    public JobStatus? Status { get; init; }

    /// <summary>The broker's version of the job that <see cref="Status"/> is from.</summary>
    public long Version { get; init; }

    public Problem? Failure { get; init; }

    public IReadOnlyList<AttemptView> Attempts { get; init; } = [];

    public IReadOnlyList<JobEvent> Timeline { get; init; } = [];

    /// <summary>Every delivery lock that was signed. Its result is kept, since its secret may yet appear on chain.</summary>
    public IReadOnlyList<Delivery> Deliveries { get; init; } = [];

    /// <summary>The locks that have been folded.</summary>
    public IReadOnlyList<Charge> Charges { get; init; } = [];

    public Secret? DeliverySecret { get; init; }

    /// <summary>Known once the result has been decrypted.</summary>
    public int? ExitCode { get; init; }

    /// <summary>The delivery that the secret opens.</summary>
    public Delivery? Delivered() => DeliverySecret is { Hash: var hash } ? Deliveries.Last(delivery => delivery.Receipt.Receipt.DeliveryHash == hash) : null;

    public JobLocks Locks() => new(Terms, Id);

    public ClientJob Knowing(Secret secret) =>
        DeliverySecret is null && Deliveries.Any(delivery => delivery.Receipt.Receipt.DeliveryHash == secret.Hash) ? this with { DeliverySecret = secret } : this;

    public ClientJob Charged(EndedLock folded)
    {
        var charged = this with { Charges = [.. Charges, new Charge(folded.Lock.Id, folded.Opening?.Units ?? default)] };
        return folded.Opening is { } opening ? charged.Knowing(opening.Secret) : charged;
    }

    public ClientJob Seeing(JobView view)
    {
        // The secret is taken even where the channel can no longer fold its lock.
        var job = view.Channel.Resolutions.Where(resolution => Deliveries.Any(delivery => delivery.Lock.Id == resolution.Lock))
            .Select(resolution => resolution.Opening).OfType<Opening>().Aggregate(this, (each, opening) => each.Knowing(opening.Secret));
        return view.Version < Version || (view.Status == Status && view.Attempts.Count == Attempts.Count) ? job : job with
        {
            Status = view.Status,
            Version = view.Version,
            Failure = view.Failure?.Cleaned(),
            Attempts = [.. view.Attempts.Take(Terms.Ladders.Count).Select(attempt => attempt with { Failure = attempt.Failure?.Cleaned() })],
            Timeline = [.. view.Timeline.TakeLast(100).Select(each => each with { What = Printable.Line(each.What, 200) })],
        };
    }

    /// <summary>What was folded, and for a lock that is still open, what the broker has said that it will come to.</summary>
    public Bill Bill()
    {
        var (locks, delivered) = (Locks(), Delivered());
        var (paid, work) = (Amount.Zero, Amount.Zero);
        for (var attempt = 0; attempt < Terms.Ladders.Count; attempt++)
        {
            var units = Charges.FirstOrDefault(charge => charge.Lock == locks.ClientWork(attempt).Id)?.Units
                ?? (delivered?.Receipt.Receipt is { } receipt && receipt.Attempt == attempt
                    ? Ladder.Billed(Terms.Pricing.Kind, Terms.Budget, receipt.Units)
                    : Attempts.ElementAtOrDefault(attempt)?.Units ?? default);
            paid += locks.ClientWork(attempt).ValueAt(units);
            work += locks.NodeWork(attempt).ValueAt(units);
        }

        var share = delivered?.Lock.Cap ?? Amount.Zero;
        var delivery = Terms.Pricing.LessFee(share);
        return new Bill { Work = work, Delivery = delivery, Fee = paid + share - work - delivery };
    }
}

internal sealed record Delivery(SignedReceipt Receipt, PaymentLock Lock);

/// <summary>The units at which a lock was folded: zero for one that was released.</summary>
internal sealed record Charge(Hash Lock, Units Units);
