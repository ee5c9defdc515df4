namespace Kosto.Payments.Chain.Sending;

/// <summary>What a transaction offers per unit of gas (EIP-1559).</summary>
/// <param name="MaxFee">The most that it pays, tip included.</param>
/// <param name="Tip">The block builder's part.</param>
internal sealed record GasBid(Amount MaxFee, Amount Tip)
{
    public GasBid CappedAt(Amount limit) => new(Amount.Min(MaxFee, limit), Amount.Min(Tip, limit));

    /// <summary>Nodes replace a transaction only if both figures rise by a tenth.</summary>
    public bool Replaces(GasBid old) => MaxFee >= LeastAbove(old.MaxFee) && Tip >= LeastAbove(old.Tip);

    public static Amount LeastAbove(Amount fee) => Amount.Max(fee.ScaleUp(11, 10), new Amount(1));
}

/// <summary>When to bid more for a transaction that waits, and how much.</summary>
/// <param name="Ceiling">The most that is ever offered per unit of gas, in wei.</param>
internal sealed record FeePolicy(Amount Ceiling)
{
    /// <summary>Nearer to its deadline than this, a waiting transaction outbids the market.</summary>
    public const long UrgentSeconds = 30 * 60;

    /// <summary>How long a bid gets before it is compared with the market again, when there is no hurry.</summary>
    public const long PatienceSeconds = 120;

    /// <summary>
    /// An urgent bid is raised whenever it has waited a sixteenth of the time left. Its tip so grows about elevenfold
    /// each time that the time left halves.
    /// </summary>
    private const long PartsOfTimeLeft = 16;

    /// <summary>A ceiling of 500 gwei.</summary>
    public static FeePolicy Default { get; } = new(new Amount(500_000_000_000));

    /// <summary>
    /// The most that is ever offered for all the gas of one transaction. The default is 1 ether, above which geth
    /// refuses it.
    /// </summary>
    public Amount TotalCeiling { get; init; } = new(1_000_000_000_000_000_000);

    /// <summary>The policy for a transaction with so much gas, whose price both ceilings bound.</summary>
    public FeePolicy For(long gasLimit) =>
        this with { Ceiling = Amount.Min(Ceiling, TotalCeiling.Scale(1, Math.Max(1, gasLimit))) };

    /// <summary>The usual bid. Twice the base fee outlasts five full blocks, and only what is due is charged.</summary>
    public GasBid Market(Amount baseFee, Amount tip)
    {
        var needed = new GasBid(baseFee, tip).CappedAt(Ceiling);
        return new GasBid(Reachable(needed.MaxFee + needed.MaxFee + needed.Tip), needed.Tip);
    }

    /// <returns>The next bid, or null to keep waiting.</returns>
    public GasBid? Raise(GasBid old, GasBid market, long waitedSeconds, long? secondsLeft)
    {
        if (secondsLeft is { } left && left < UrgentSeconds)
        {
            var hasHadItsTime = waitedSeconds >= Math.Max(1, left / PartsOfTimeLeft);
            return hasHadItsTime ? Outbid(old, market) : null;
        }

        var isBelowMarket = market.MaxFee > old.MaxFee || market.Tip > old.Tip;
        return waitedSeconds >= PatienceSeconds && isBelowMarket ? Outbid(old, market) : null;
    }

    /// <returns>A bid that replaces the old one and meets the market, or null if the ceiling leaves no room.</returns>
    public GasBid? Outbid(GasBid old, GasBid market)
    {
        // Builders choose by the tip, so it rises by a quarter. The cap rises only by the tenth that nodes ask for,
        // because it has only so many steps to the ceiling.
        var tip = Amount.Max(market.Tip, Amount.Max(old.Tip.ScaleUp(5, 4), GasBid.LeastAbove(old.Tip)));
        var maxFee = Amount.Max(market.MaxFee - market.Tip + tip, GasBid.LeastAbove(old.MaxFee));
        var raised = new GasBid(Reachable(maxFee), tip).CappedAt(Ceiling);
        return raised.Replaces(old) ? raised : null;
    }

    /// <summary>A cap within a tenth of the ceiling could never be replaced, so it goes all the way.</summary>
    private Amount Reachable(Amount maxFee) => GasBid.LeastAbove(maxFee) > Ceiling ? Ceiling : maxFee;
}
