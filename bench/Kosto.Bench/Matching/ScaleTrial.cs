using System.Diagnostics;
using Kosto.Bench.Support;

namespace Kosto.Bench.Matching;

/// <summary>
/// A million requests and 100,000 offers of one to eight slots, in a few hundred classes, against a tenth of both.
/// </summary>
/// <param name="TenthMs">From an empty queue to the pairs, as is <paramref name="MillionMs"/>.</param>
/// <param name="RoundMs">The million's round alone, on a queue that is already filled.</param>
/// <param name="PeakMib">
/// The most memory that the whole process has held so far, the market's own data included.
/// </param>
internal sealed record ScaleTrial(
    MarketShape Shape, int Matched, double TenthMs, double MillionMs, double RoundMs, double PeakMib)
{
    private const int Pairs = 7;

    public double Ratio => MillionMs / TenthMs;

    public static ScaleTrial Run(MarketShape shape)
    {
        var tenth = new SyntheticMarket(shape, 100_000, 10_000, classed: true, maxSlots: 8);
        var million = new SyntheticMarket(shape, 1_000_000, 100_000, classed: true, maxSlots: 8);

        // Both sizes are warmed up, and they take turns, so that a drift in the machine's speed favours neither.
        MatchTiming.WarmUp(() => tenth.Match());
        MatchTiming.WarmUp(() => million.Match());
        var (small, large) = Enumerable.Range(0, Pairs)
            .Select(_ => (Small: MatchTiming.Of(() => tenth.Match().Count, budgetSeconds: 0.3), Large: MatchTiming.Of(() => million.Match().Count, budgetSeconds: 0.3)))
            .MedianBy(pair => pair.Large.Milliseconds / pair.Small.Milliseconds);
        var queue = million.Enqueue();
        var round = MatchTiming.Of(() => million.Match(queue).Count, budgetSeconds: 0.5);
        million.Check(million.Match(queue));
        using var process = Process.GetCurrentProcess();
        return new ScaleTrial(
            shape,
            large.Matched,
            small.Milliseconds,
            large.Milliseconds,
            round.Milliseconds,
            process.PeakWorkingSet64 / 1048576.0);
    }
}
