using Kosto.Core.Jobs;

namespace Kosto.Protocol.Jobs;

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
    Address Token,
    Amount NodePay,
    int AlphaPpm,
    int Tariff,
    long MemoryBytes,
    long StorageBytes,
    Units Budget,
    long TimeoutSeconds,
    string Policy)
{
    /// <summary>The version of the terms, which the node must know.</summary>
    public int TermsVersion { get; init; } = Terms.FirstVersion;

    public static Needs Of(Terms terms, Address token) => new(
        token,
        terms.Pricing.LessFee(terms.Pricing.Total),
        terms.Pricing.AlphaPpm,
        terms.Tariff,
        terms.MemoryBytes,
        terms.StorageBytes,
        terms.Budget,
        terms.Deadline - terms.CreatedAt,
        terms.Policy)
    {
        TermsVersion = terms.Version,
    };
}
