namespace Kosto.Core.Jobs;

internal enum PricingKind
{
    /// <summary>A price per unit, on steps that grow by 1%.</summary>
    Metered = 0,

    /// <summary>A fixed reward, on equal steps, all due when the guest ends.</summary>
    Reward = 1,
}

/// <summary>
/// What an attempt costs and how that is shared. Every split rounds down, and the remainder is the other share.
/// </summary>
/// <param name="Kind">How the steps are laid out.</param>
/// <param name="Total">The most that the client pays for the whole budget, delivered.</param>
/// <param name="AlphaPpm">The work share of the price, in millionths. The rest is the delivery share.</param>
/// <param name="FeePpm">The broker's share of both, in millionths.</param>
internal sealed record Pricing(PricingKind Kind, Amount Total, int AlphaPpm, int FeePpm)
{
    public const int Million = 1_000_000;

    public Amount WorkCap() => Total.Scale(AlphaPpm, Million);

    public Amount DeliveryCap() => Total - WorkCap();

    /// <summary>The node's part of an amount that the client pays.</summary>
    public Amount LessFee(Amount amount) => amount - amount.Scale(FeePpm, Million);
}
