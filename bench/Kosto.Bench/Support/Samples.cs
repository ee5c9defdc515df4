namespace Kosto.Bench.Support;

internal static class Samples
{
    /// <summary>Measures so many times, one after another.</summary>
    public static async Task<List<T>> TakeAsync<T>(int count, Func<Task<T>> measure)
    {
        List<T> samples = [];
        while (samples.Count < count)
        {
            samples.Add(await measure());
        }

        return samples;
    }

    public static double Median(this IEnumerable<double> samples) => samples.MedianBy(sample => sample);

    /// <summary>Of an even number, the upper of the middle two.</summary>
    public static T MedianBy<T>(this IEnumerable<T> samples, Func<T, double> figure)
    {
        var sorted = samples.OrderBy(figure).ToList();
        return sorted[sorted.Count / 2];
    }
}
