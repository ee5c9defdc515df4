using Kosto.Sandbox.Metering;

namespace Kosto.Sandbox.Tests.Metering;

public sealed class CounterWordsTests
{
    /// <summary>
    /// In the other order, a sum could hold a late addition without the subtraction that came before it.
    /// </summary>
    [Fact]
    public void All_EveryWordThatRises_ComesBeforeEveryWordThatFalls()
    {
        IEnumerable<MeterWord> Used(bool isNegative) =>
            Enumerable.Range(0, 100).Select(turn => CounterWords.For(turn, isNegative)).Distinct().Order();

        Assert.Equal(Used(isNegative: false).Concat(Used(isNegative: true)), CounterWords.All);
    }
}
