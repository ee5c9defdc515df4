using Kosto.Bench.Support;
using Kosto.Common.Async;

namespace Kosto.Bench.Market;

/// <summary>Jobs a second with a long queue, over those with a short one.</summary>
/// <param name="Real">With a runner process for each job.</param>
/// <param name="InProcess">
/// With the runners' logic in this process, where the market's own share of the time is larger.
/// </param>
internal sealed record QueueTrial(double Real, double InProcess)
{
    private const int Pairs = 5;
    private const int RealJobs = 16;
    private const int InProcessJobs = 100;

    /// <summary>
    /// Two markets take turns, so that a drift in the machine's speed favours neither. Filling one takes minutes.
    /// </summary>
    public static async Task<QueueTrial> RunAsync(int few, int many, CancellationToken cancellation)
    {
        const int Served = (Pairs + 1) * (RealJobs + InProcessJobs);
        await using var owned = new AsyncDisposableStack();
        var shorter = await QueuedMarket.FillAsync(owned, few + Served, cancellation);
        var longer = await QueuedMarket.FillAsync(owned, many + Served, cancellation);
        async Task<double> RatioAsync(string what, Func<QueuedMarket, Task<double>> rate)
        {
            // The first pair is a warm-up.
            var pairs =
                await Samples.TakeAsync(Pairs + 1, async () => (Few: await rate(shorter), Many: await rate(longer)));
            var median = pairs.Skip(1).MedianBy(pair => pair.Many / pair.Few);
            Console.WriteLine(
                $"{"",10}  {what}: {median.Few:F1} jobs a second with {few:N0} waiting, and {median.Many:F1} with {many:N0}");
            return median.Many / median.Few;
        }

        return new QueueTrial(
            await RatioAsync("runner processes", market => market.RateAsync(market.Real, RealJobs, cancellation)),
            await RatioAsync("runners in this process", market => market.RateAsync(market.InProcess, InProcessJobs, cancellation)));
    }
}
