namespace Kosto.Payments;

/// <summary>The gas that defending some channels may yet take, in transactions that have a deadline.</summary>
/// <param name="Backed">For channels that this account chose, or whose payer has posted a bond for it.</param>
/// <param name="Unbonded">For strangers' channels without a bond, whose payers can raise it at little cost.</param>
internal readonly record struct GasReserve(long Backed, long Unbonded = 0)
{
    public static GasReserve operator +(GasReserve left, GasReserve right) => new(left.Backed + right.Backed, left.Unbonded + right.Unbonded);
}
