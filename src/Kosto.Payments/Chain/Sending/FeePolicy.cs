namespace Kosto.Payments;

/// <summary>What a transaction offers per unit of gas (EIP-1559).</summary>
/// <param name="MaxFee">The most that it pays, tip included.</param>
/// <param name="Tip">The block builder's part.</param>
internal sealed record GasBid(Amount MaxFee, Amount Tip)
{
    public GasBid CappedAt(Amount limit) => new(Amount.Min(MaxFee, limit), Amount.Min(Tip, limit));

    /// <summary>Nodes replace a transaction only if both figures rise by a tenth.</summary>
    public bool Replaces(GasBid old) => MaxFee > old.MaxFee && MaxFee >= old.MaxFee.ScaleUp(11, 10) && Tip >= old.Tip.ScaleUp(11, 10);
}

/// <summary>When to bid more for a transaction that waits, and how much.</summary>
/// <param name="Ceiling">The most that is ever offered per unit of gas, in wei.</param>
internal sealed record FeePolicy(Amount Ceiling)
{
    /// <summary>Nearer to its deadline than this, a waiting transaction outbids the market instead of following it.</summary>
    public const long UrgentSeconds = 30 * 60;

    /// <summary>How long a bid gets before it is compared with the market again, when there is no hurry.</summary>
    public const long PatienceSeconds = 120;

    /// <summary>An urgent bid gets this part of the time left. It so rises 11 times, about twelvefold, each time that the time halves.</summary>
    private const long PartsOfTimeLeft = 16;

    /// <summary>A ceiling of 500 gwei.</summary>
    public static FeePolicy Default { get; } = new(new Amount(500_000_000_000));

    /// <summary>Twice the base fee outlasts five full blocks. Only what is needed is charged.</summary>
    public GasBid Market(Amount baseFee, Amount tip)
    {
        var needed = new GasBid(baseFee, tip).CappedAt(Ceiling);
        return new GasBid(needed.MaxFee + needed.MaxFee + needed.Tip, needed.Tip).CappedAt(Ceiling);
    }

    /// <returns>The next bid, or null to keep waiting.</returns>
    public GasBid? Raise(GasBid old, GasBid market, long waitedSeconds, long? secondsLeft)
    {
        var urgent = secondsLeft < UrgentSeconds;
        var due = urgent
            ? waitedSeconds >= Math.Max(1, secondsLeft.GetValueOrDefault() / PartsOfTimeLeft)
            : waitedSeconds >= PatienceSeconds && (market.MaxFee > old.MaxFee || market.Tip > old.Tip);
        return due ? Outbid(old, market) : null;
    }

    /// <returns>A bid that replaces the old one and meets the market, or null if the ceiling leaves no room.</returns>
    public GasBid? Outbid(GasBid old, GasBid market)
    {
        var raised = new GasBid(Amount.Max(market.MaxFee, Step(old.MaxFee)), Amount.Max(market.Tip, Step(old.Tip))).CappedAt(Ceiling);
        return raised.Replaces(old) ? raised : null;
    }

    private static Amount Step(Amount fee) => Amount.Max(fee.ScaleUp(5, 4), new Amount(1));
}
