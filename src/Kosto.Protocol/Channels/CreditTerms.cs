using Kosto.Core.Jobs;

namespace Kosto.Protocol.Channels;

/// <summary>How far a payee that serves strangers trusts one channel, at the present gas price.</summary>
/// <param name="Credit">What it would let the channel keep unpaid. It is less than the channel has cost its payer.</param>
/// <param name="Debt">Locks that lapsed unpaid, and the gas of those that had to be registered.</param>
/// <param name="ClaimCost">The gas of claiming one lock, in the channel's currency.</param>
/// <param name="CloseCost">The gas of closing a full channel and taking its bond, in the same currency.</param>
/// <param name="UnbondedLocks">How many work locks, and as many delivery locks, it takes beyond the credit without a bond.</param>
internal sealed record CreditTerms(Amount Credit, Amount Debt, Amount ClaimCost, Amount CloseCost, int UnbondedLocks)
{
    /// <summary>Whether the amounts are small enough to be added up. A payer checks this, since they are its payee's word.</summary>
    public bool IsWellFormed() =>
        UnbondedLocks is >= 0 and <= ChannelState.MaxLocks && new[] { Credit, Debt, ClaimCost, CloseCost }.All(amount => amount <= Terms.MaxPrice);

    /// <summary>Whether the payee could lose all of these and still be within the credit.</summary>
    public bool IsWithinCredit(IEnumerable<Amount> stakes) => Debt + Amount.Sum(stakes) <= Credit;

    /// <summary>A lock costs its payee at most its value if it is left, and at most its gas if it is claimed. The bond covers the lesser.</summary>
    public Amount BondFor(IReadOnlyList<Amount> stakes)
    {
        if (IsWithinCredit(stakes))
        {
            return Amount.Zero;
        }

        var exposure = Debt + Amount.Sum(stakes.Select(stake => Amount.Min(stake, ClaimCost)));
        return (exposure + CloseCost).Less(Credit);
    }

    /// <summary>Whether so many locks of one kind need no bond. Gas that the channel has already cost counts against the number.</summary>
    public bool AllowsUnbonded(int locks) =>
        locks <= UnbondedLocks && Debt + ClaimCost.Scale(locks, 1) <= Credit + ClaimCost.Scale(UnbondedLocks, 1);
}
