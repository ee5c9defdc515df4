using Kosto.Client.Batches;

namespace Kosto.Client.Tests.Batches;

public sealed class SpendingCapTests
{
    private readonly SpendingCap _cap = new(new Amount(100));

    [Fact]
    public void TryReserve_JobsInFlight_CountAtTheMostThatTheyCanCost()
    {
        Assert.True(_cap.TryReserve(new Amount(60)));
        Assert.False(_cap.TryReserve(new Amount(41)));
        Assert.True(_cap.TryReserve(new Amount(40)));
    }

    [Fact]
    public void Settle_JobThatCostLess_FreesTheRestAndWakesThoseThatWait()
    {
        _cap.TryReserve(new Amount(60));
        var changed = _cap.Changed;

        _cap.Settle(reserved: new Amount(60), cost: new Amount(10));

        Assert.True(changed.IsCompleted);
        Assert.Equal((new Amount(90), 0), _cap.Read());
    }

    [Fact]
    public void Carry_WhatAnEarlierRunSpent_CountsAgainstTheCap()
    {
        _cap.Carry(new Amount(100));

        Assert.False(_cap.TryReserve(new Amount(1)));
    }
}
