namespace Kosto.Payments.Watching;

/// <summary>The gas that defending some channels may yet take, in transactions that have a deadline.</summary>
/// <param name="Own">For the channels that this account opened, and those of brokers that it chose.</param>
/// <param name="Bonded">For strangers' channels whose bond would repay it.</param>
/// <param name="Unbonded">For strangers' other channels.</param>
internal readonly record struct GasReserve(long Own = 0, long Bonded = 0, long Unbonded = 0)
{
    /// <summary>What claims against strangers without a bond have cost lately, in the native coin.</summary>
    public Amount UnbondedSpent { get; init; }

    public static GasReserve operator +(GasReserve left, GasReserve right) =>
        new(left.Own + right.Own, left.Bonded + right.Bonded, left.Unbonded + right.Unbonded)
        {
            UnbondedSpent = left.UnbondedSpent + right.UnbondedSpent,
        };
}
