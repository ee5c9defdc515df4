using Kosto.Sandbox.Metering;

namespace Kosto.Sandbox.Tests.Metering;

public sealed class CounterTests
{
    [Fact]
    public void Sum_GuestUpdatesBetweenTheReads_IsNeverAboveWhatTheCounterHeld()
    {
        for (var rising = 0; rising < Counter.Words; rising++)
        {
            for (var falling = 0; falling < Counter.Words; falling++)
            {
                var (added, taken) = (Counter.WordFor(rising, false), Counter.WordFor(falling, true));
                var turns = 0L;

                // Before each read the guest adds 1,000 units and takes them back, so the counter is 0 at every read.
                var sum = Counter.Sum(word => ++turns * (word == added ? 1000 : word == taken ? -1000 : 0));

                Assert.True(sum <= 0, $"{added} and {taken} gave {sum}.");
            }
        }
    }

    [Fact]
    public void Sum_WordsThatWrappedAround_IsExact()
    {
        var words = new Dictionary<MeterWord, long>
        {
            [Counter.WordFor(0, isNegative: false)] = long.MinValue + 7,
            [Counter.WordFor(0, isNegative: true)] = long.MinValue,
        };

        Assert.Equal(7, Counter.Sum(words.GetValueOrDefault));
    }
}
