using Kosto.Common.Text;
using Kosto.Payments.Chain.Contract;

namespace Kosto.Payments.Watching;

/// <summary>What a wallet's balance allows, against the gas that defending its channels may take.</summary>
internal sealed class GasBudget
{
    /// <summary>The balance must cover every defence at this multiple of today's gas price.</summary>
    private const int GasPriceHeadroom = 2;

    public GasBudget(Address account, Amount balance, GasReserve reserve, WatchThresholds thresholds)
    {
        // Settling has no deadline, so gas for one whole defence is enough for all of it.
        var ownCost = thresholds.CostOf(reserve.Own + GasCosts.Defence(locks: 1));
        var needed = ownCost.Scale(GasPriceHeadroom, 1);
        var left = balance.Less(needed);
        CoversPresentPrice = balance >= ownCost;
        Problem = balance < needed ? ShortOfGas(account, balance, needed) : null;

        // Strangers can raise their reserve at will, and must not stop all work by doing so. Those with a bond share
        // half of what is left, and the others a quarter. A full share stops only more locks of its kind.
        var bondedShare = left.Scale(1, 2);
        var unbondedShare = left.Scale(1, 4);
        var bondedCost = thresholds.CostOf(reserve.Bonded * GasPriceHeadroom);
        var unbondedCost = thresholds.CostOf(reserve.Unbonded * GasPriceHeadroom);
        AllowsBonded = bondedCost < bondedShare;
        AllowsUnbonded = unbondedCost + reserve.UnbondedSpent < unbondedShare;
        Spare = left - Amount.Min(bondedCost, bondedShare) - Amount.Min(unbondedCost, unbondedShare);
    }

    /// <summary>Why no new work should be taken, or null.</summary>
    public string? Problem { get; }

    /// <summary>Whether the account's own channels could be defended if the gas price did not rise.</summary>
    public bool CoversPresentPrice { get; }

    /// <summary>Whether the share of the strangers with a bond has room.</summary>
    public bool AllowsBonded { get; }

    /// <summary>Whether the share of the strangers without a bond has room.</summary>
    public bool AllowsUnbonded { get; }

    /// <summary>The part of the balance that no defence needs.</summary>
    public Amount Spare { get; }

    private static string ShortOfGas(Address account, Amount balance, Amount needed)
    {
        var held = AmountText.Format(balance, beside: needed);
        return $"{account} has {held} for gas, and defending its channels may take {AmountText.Format(needed)}";
    }
}
