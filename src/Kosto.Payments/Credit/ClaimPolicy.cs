using Kosto.Payments.Chain.Contract;

namespace Kosto.Payments.Credit;

/// <summary>What a payee weighs when it claims one channel on chain.</summary>
/// <param name="ClaimCost">A secret that adds less is not worth its gas.</param>
/// <param name="Forgivable">
/// The most that the payer may end up keeping: a stranger's credit, or what is left of a broker's limit.
/// </param>
/// <param name="IsLastChance">Gas has no more time to fall, so what is not forgivable is claimed at a loss.</param>
internal sealed record ClaimPolicy(Amount ClaimCost, Amount Forgivable, bool IsLastChance = false)
{
    /// <summary>So much gas in the channel's currency.</summary>
    public Amount WorthOf(long gas) => ClaimCost.Scale(gas, GasCosts.Claim);

    public bool IsWorthIt(Amount gain) => gain > Amount.Zero && gain >= ClaimCost;
}
