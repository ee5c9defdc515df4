using System.Diagnostics;

namespace Kosto.Bench.Matching;

/// <summary>The size of a matching, and the median time that it took to find.</summary>
internal sealed record MatchTiming(int Matched, double Milliseconds)
{
    /// <summary>
    /// Runs up to 21 times, or until <paramref name="budgetSeconds"/> are spent. scipy_matching.py keeps to the same
    /// rule.
    /// </summary>
    public static MatchTiming Of(Func<int> match, double budgetSeconds = 1)
    {
        var times = new List<double>();
        var matched = 0;
        while (times.Count < 21 && times.Sum() < budgetSeconds * 1000)
        {
            GC.Collect();
            var start = Stopwatch.GetTimestamp();
            matched = match();
            times.Add(Stopwatch.GetElapsedTime(start).TotalMilliseconds);
        }

        times.Sort();
        return new MatchTiming(matched, (times[(times.Count - 1) / 2] + times[times.Count / 2]) / 2);
    }

    /// <summary>
    /// Gives the runtime time to compile the code fully, as it has in a broker that has been running.
    /// </summary>
    public static void WarmUp(Action run)
    {
        for (var start = Stopwatch.GetTimestamp(); Stopwatch.GetElapsedTime(start).TotalSeconds < 1;)
        {
            run();
        }
    }
}
