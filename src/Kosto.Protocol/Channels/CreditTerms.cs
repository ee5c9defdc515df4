using Kosto.Core.Jobs;

namespace Kosto.Protocol.Channels;

/// <summary>
/// How far a payee that serves strangers trusts one channel, at the present gas price. A lock that is worth less than
/// its gas cannot be enforced, so the payee bounds what such locks can cost it: first by a credit, and beyond that by a
/// <see cref="Bond"/>. A lock's stake is <see cref="HeldLock.Stake"/>.
/// </summary>
/// <param name="Credit">What the payer may leave unpaid. It is less than the gas of opening the channel.</param>
/// <param name="Debt">The value of locks that expired unpaid, and the gas of those that had to be registered.</param>
/// <param name="ClaimCost">The gas of claiming one lock, in the channel's currency.</param>
/// <param name="CloseCost">The gas of closing a full channel and taking its bond, in the same currency.</param>
/// <param name="UnbondedLocks">
/// How many work locks, and as many delivery locks, the payee takes beyond the credit without a bond.
/// </param>
internal sealed record CreditTerms(Amount Credit, Amount Debt, Amount ClaimCost, Amount CloseCost, int UnbondedLocks)
{
    /// <summary>
    /// Whether the amounts are small enough to be added up. A payer checks this, since they are its payee's word.
    /// </summary>
    public bool IsWellFormed()
    {
        Amount[] amounts = [Credit, Debt, ClaimCost, CloseCost];
        return UnbondedLocks is >= 0 and <= ChannelState.MaxLocks && amounts.All(amount => amount <= Terms.MaxPrice);
    }

    /// <summary>Whether the payee could lose all of these and still be within the credit.</summary>
    public bool IsWithinCredit(IEnumerable<Amount> stakes) => Debt + Amount.Sum(stakes) <= Credit;

    /// <summary>The least bond that repays what these stakes can cost beyond the credit, and its own taking.</summary>
    public Amount BondFor(IReadOnlyList<Amount> stakes)
    {
        if (IsWithinCredit(stakes))
        {
            return Amount.Zero;
        }

        // A lock costs its payee its stake if it is left, and its gas if it is claimed. The payee picks the lesser.
        var exposure = Debt + Amount.Sum(stakes.Select(stake => Amount.Min(stake, ClaimCost)));
        return (exposure + CloseCost).Less(Credit);
    }

    /// <summary>
    /// Whether so many locks of one kind need no bond. Debt beyond the credit counts against their number, or a payer
    /// could make the payee pay for one claim after another.
    /// </summary>
    public bool AllowsUnbonded(int locks)
    {
        if (locks > UnbondedLocks)
        {
            return false;
        }

        var worstCost = Debt + ClaimCost.Scale(locks, 1);
        var allowance = Credit + ClaimCost.Scale(UnbondedLocks, 1);
        return worstCost <= allowance;
    }
}
