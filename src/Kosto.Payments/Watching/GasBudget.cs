using Kosto.Protocol;

namespace Kosto.Payments;

/// <summary>What a wallet's balance allows, against the gas that defending its channels may take.</summary>
internal sealed class GasBudget
{
    /// <summary>The balance must cover every defence at this multiple of today's gas price.</summary>
    private const int GasPriceHeadroom = 2;

    public GasBudget(Address account, Amount balance, GasReserve reserve, Thresholds thresholds)
    {
        // Settling has no deadline, so gas for one whole defence is enough for all of it.
        var backed = thresholds.CostOf(reserve.Backed + GasCosts.Defence(1));
        var unbonded = thresholds.CostOf(reserve.Unbonded);
        var needed = backed.Scale(GasPriceHeadroom, 1);
        var neededForUnbonded = unbonded.Scale(GasPriceHeadroom, 1);

        // Strangers without a bond get half of what is left, and filling it stops only more of their kind.
        var unbondedShare = balance.Less(needed).Scale(1, 2);
        AllowsUnbonded = neededForUnbonded < unbondedShare;
        Spare = balance.Less(needed + Amount.Min(neededForUnbonded, unbondedShare));
        CoversPresentPrice = balance >= backed;
        Problem = balance < needed ? $"{account} has {balance} wei for gas, and defending its channels may take {needed} wei" : null;
    }

    /// <summary>Why no new work should be taken, or null.</summary>
    public string? Problem { get; }

    public bool CoversPresentPrice { get; }

    public bool AllowsUnbonded { get; }

    public Amount Spare { get; }
}
