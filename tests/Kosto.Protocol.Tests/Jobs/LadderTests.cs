using CsCheck;
using Kosto.Core.Jobs;

namespace Kosto.Protocol.Tests.Jobs;

public sealed class LadderTests
{
    [Fact]
    public void Billed_AnyBudget_IsWithinOnePercentOrTheMinimum() =>
        Gen.Select(Gen.Double[0, 15], Gen.Double[0, 1]).Sample(
            (budgetDigits, share) =>
            {
                var budget = (long)Math.Pow(10, budgetDigits);
                var metered = Math.Min(budget, (long)Math.Pow(10, budgetDigits * share));

                var billed = Ladder.Billed(PricingKind.Metered, new Units(budget), new Units(metered)).Count;

                Assert.InRange(billed, metered, Math.Min(budget, Math.Max(Ladder.MinimumUnits, metered + (metered / 100))));
            },
            seed: "0000000000b1",
            iter: 500,
            threads: 1);

    [Theory]
    [InlineData(1)]
    [InlineData(1_000_001)]
    [InlineData(1_000_000_000_000_000)]
    public void Open_EveryStep_LeadsToTheRoot(long budget)
    {
        var ladder = new Ladder(Sample.Key, 0, PricingKind.Metered, new Units(budget));

        Assert.Equal(new Units(budget), ladder.Steps[^1]);
        Assert.All(Enumerable.Range(0, ladder.Steps.Count).Select(ladder.Open), opening =>
        {
            Assert.Equal(ladder.Root, opening.ComputeRoot());
            Assert.InRange(opening.Proof.Count, 0, 12);
        });
    }

    [Fact]
    public void OpenFinal_AFixedReward_IsTheLastStep() => Assert.Equal(new Units(100), Sample.Ladder(0).OpenFinal(new Units(3)).Units);

    [Fact]
    public void Open_AnotherAttempt_DoesNotOpenThisLock() => Assert.False(Sample.Lock(0).IsOpenedBy(Sample.Ladder(1).Open(0)));
}
