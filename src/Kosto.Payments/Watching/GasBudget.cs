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
        var own = thresholds.CostOf(reserve.Own + GasCosts.Defence(1));
        var needed = own.Scale(GasPriceHeadroom, 1);
        var left = balance.Less(needed);

        // Strangers can raise their reserve at will. So each kind has a share, and filling it stops only more of that kind.
        var (bonded, bondedShare) = (thresholds.CostOf(reserve.Bonded * GasPriceHeadroom), left.Scale(1, 2));
        var (unbonded, unbondedShare) = (thresholds.CostOf(reserve.Unbonded * GasPriceHeadroom), left.Scale(1, 4));
        AllowsBonded = bonded < bondedShare;
        AllowsUnbonded = unbonded + reserve.UnbondedSpent < unbondedShare;
        Spare = left - Amount.Min(bonded, bondedShare) - Amount.Min(unbonded, unbondedShare);
        CoversPresentPrice = balance >= own;
        Problem = balance < needed ? $"{account} has {AmountText.Format(balance, beside: needed)} for gas, and defending its channels may take {AmountText.Format(needed)}" : null;
    }

    /// <summary>Why no new work should be taken, or null.</summary>
    public string? Problem { get; }

    public bool CoversPresentPrice { get; }

    public bool AllowsBonded { get; }

    public bool AllowsUnbonded { get; }

    public Amount Spare { get; }
}
