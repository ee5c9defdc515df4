using Kosto.Core.Jobs;

namespace Kosto.Protocol.Jobs;

/// <summary>What a node will run, and for how much.</summary>
internal sealed record Offer
{
    /// <summary>Prices are per this many units, so that a token with six decimals can still name one.</summary>
    public const long PricedUnits = 1_000_000_000;

    public const int MaxSlots = 64;

    /// <summary>How many jobs it runs at once.</summary>
    public required int Slots { get; init; }

    public required Address Token { get; init; }

    /// <summary>The least that the node must receive for <see cref="PricedUnits"/> units, work and delivery together.</summary>
    public required Amount Price { get; init; }

    /// <summary>The least work share, in millionths: all that the node gets from a client who never collects.</summary>
    public required int MinAlphaPpm { get; init; }

    public required int Tariff { get; init; }

    public required long MemoryBytes { get; init; }

    public required long StorageBytes { get; init; }

    public required Units MaxBudget { get; init; }

    public required long MaxTimeoutSeconds { get; init; }

    public Amount PriceOf(Units units) => Price.ScaleUp(units.Count, PricedUnits);

    /// <summary>What a client pays for so many units, so that the node has its price after the broker's fee.</summary>
    public Amount PriceWithFee(Units units, int feePpm) => PriceOf(units).ScaleUp(Pricing.Million, Pricing.Million - feePpm);

    /// <summary>Why this offer does not serve a request, as the end of a sentence that starts "the node"; null if it does.</summary>
    public string? Objection(Needs needs) =>
        Token != needs.Token ? "is paid in another currency"
        : Tariff != needs.Tariff ? $"counts under tariff {Tariff}"
        : MemoryBytes < needs.MemoryBytes ? $"offers {MemoryBytes >> 20} MiB of memory"
        : StorageBytes < needs.StorageBytes ? $"offers {StorageBytes >> 20} MiB of storage"
        : MaxBudget < needs.Budget ? $"takes budgets up to {MaxBudget} units"
        : MaxTimeoutSeconds < needs.TimeoutSeconds ? $"takes timeouts up to {MaxTimeoutSeconds} s"
        : MinAlphaPpm > needs.AlphaPpm ? $"asks for an alpha of at least {(decimal)MinAlphaPpm / Pricing.Million}"
        : PriceOf(needs.Budget) > needs.NodePay ? "asks a higher price"
        : null;

    public void Validate()
    {
        if (Slots is < 0 or > MaxSlots || MinAlphaPpm is < 0 or > Pricing.Million || Price.Value > UInt128.MaxValue >> 40
            || MemoryBytes <= 0 || StorageBytes <= 0 || MaxTimeoutSeconds <= 0)
        {
            throw new KostoException(
                KostoError.InvalidInput, $"An offer has at most {MaxSlots} slots, an alpha from 0 to 1, a price below 2^88, and positive limits.");
        }
    }
}

/// <summary>What a request asks of a node. Requests with equal needs are one class to the matcher.</summary>
/// <param name="Token">The currency.</param>
/// <param name="NodePay">What the node would receive for the whole budget, delivered.</param>
/// <param name="AlphaPpm">The work share, in millionths.</param>
/// <param name="Tariff">The tariff's version.</param>
/// <param name="MemoryBytes">The guest's memory.</param>
/// <param name="StorageBytes">The guest's storage.</param>
/// <param name="Budget">The most work.</param>
/// <param name="TimeoutSeconds">From the job's making to its deadline.</param>
/// <param name="Policy">The attestation policy that the node must pass.</param>
internal sealed record Needs(
    Address Token, Amount NodePay, int AlphaPpm, int Tariff, long MemoryBytes, long StorageBytes, Units Budget, long TimeoutSeconds, string Policy)
{
    public static Needs Of(Terms terms, Address token) => new(
        token,
        terms.Pricing.LessFee(terms.Pricing.Total),
        terms.Pricing.AlphaPpm,
        terms.Tariff,
        terms.MemoryBytes,
        terms.StorageBytes,
        terms.Budget,
        terms.Deadline - terms.CreatedAt,
        terms.Policy);
}

internal static class Objections
{
    private const int MostShown = 3;

    /// <summary>The commonest of the nodes' objections, as one clause.</summary>
    public static string Summary(IEnumerable<string?> objections)
    {
        var groups = objections.OfType<string>().CountBy(objection => objection).OrderByDescending(group => group.Value).Take(MostShown).ToList();
        return groups.Count == 0
            ? "no node is connected"
            : string.Join("; ", groups.Select(group => $"{(group.Value == 1 ? "one node" : $"each of {group.Value} nodes")} {group.Key}"));
    }
}
