using Kosto.Core.Jobs;

namespace Kosto.Protocol.Jobs;

/// <summary>What a node will run, and for how much.</summary>
internal sealed record Offer
{
    /// <summary>Prices are per this many units, so that a token with six decimals can still name one.</summary>
    public const long PricedUnits = 1_000_000_000;

    public const int MaxSlots = 64;

    /// <summary>A price is bounded, so that the price of a whole budget still fits in an amount.</summary>
    private const int PriceBits = 88;

    /// <summary>How many jobs it runs at once.</summary>
    public required int Slots { get; init; }

    public required Address Token { get; init; }

    /// <summary>
    /// The least that the node must receive for <see cref="PricedUnits"/> units, work and delivery together.
    /// </summary>
    public required Amount Price { get; init; }

    /// <summary>The least work share, in millionths: all that the node gets from a client who never collects.</summary>
    public required int MinAlphaPpm { get; init; }

    public required int Tariff { get; init; }

    public required long MemoryBytes { get; init; }

    public required long StorageBytes { get; init; }

    public required Units MaxBudget { get; init; }

    public required long MaxTimeoutSeconds { get; init; }

    /// <summary>The newest version of the terms that it runs. A node of release 0.1.0 does not say.</summary>
    public int TermsVersion { get; init; } = Terms.FirstVersion;

    public Amount PriceOf(Units units) => Price.ScaleUp(units.Count, PricedUnits);

    /// <summary>What a client pays for so many units, so that the node has its price after the broker's fee.</summary>
    public Amount PriceWithFee(Units units, int feePpm) =>
        PriceOf(units).ScaleUp(Pricing.Million, Pricing.Million - feePpm);

    /// <summary>The first way in which this offer does not serve a request, or null if it serves it.</summary>
    public OfferMismatch? MismatchWith(Needs needs) => needs switch
    {
        _ when needs.Token != Token => OfferMismatch.Currency,
        _ when needs.Tariff != Tariff => OfferMismatch.Tariff,
        _ when needs.TermsVersion > TermsVersion => OfferMismatch.TermsVersion,
        _ when needs.MemoryBytes > MemoryBytes => OfferMismatch.Memory,
        _ when needs.StorageBytes > StorageBytes => OfferMismatch.Storage,
        _ when needs.Budget > MaxBudget => OfferMismatch.Budget,
        _ when needs.TimeoutSeconds > MaxTimeoutSeconds => OfferMismatch.Timeout,
        _ when needs.AlphaPpm < MinAlphaPpm => OfferMismatch.Alpha,
        _ when needs.NodePay < PriceOf(needs.Budget) => OfferMismatch.Price,
        _ => null,
    };

    /// <summary><see cref="MismatchWith"/> as the end of a sentence that starts with "the node".</summary>
    public string? Objection(Needs needs) =>
        MismatchWith(needs) is { } mismatch ? Objections.Describe(mismatch, this) : null;

    public void Validate()
    {
        var isInRange = Slots is >= 0 and <= MaxSlots && MinAlphaPpm is >= 0 and <= Pricing.Million;
        var isPriceBounded = Price.Value < UInt128.One << PriceBits;
        var hasPositiveLimits = MemoryBytes > 0 && StorageBytes > 0 && MaxTimeoutSeconds > 0;
        if (!isInRange || !isPriceBounded || !hasPositiveLimits)
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"An offer has at most {MaxSlots} slots, an alpha from 0 to 1, a price below 2^{PriceBits}, "
                + "and positive limits.");
        }
    }
}
