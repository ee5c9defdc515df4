using Kosto.Bench.Support;

namespace Kosto.Bench.Meter;

/// <summary>
/// Runs each contender once in each round, after a round to warm up, and requires that their outputs agree. Every other
/// round goes backwards, so that drift favours none. The first contender is the baseline.
/// </summary>
internal sealed class Turns
{
    private readonly List<Func<Sample>> _contenders;
    private readonly List<Sample[]> _rounds;

    public Turns(List<Func<Sample>> contenders, int rounds)
    {
        _contenders = contenders;
        RunRound(isBackwards: false);
        _rounds = [.. Enumerable.Range(0, rounds).Select(round => RunRound(isBackwards: round % 2 == 0))];
    }

    /// <summary>The baseline's median time.</summary>
    public double Milliseconds => _rounds.Select(round => round[0].Seconds * 1000).Median();

    /// <summary>The median of a contender's time over the baseline's in the same round.</summary>
    public double Ratio(Func<Sample> contender) =>
        _rounds.Select(round => round[_contenders.IndexOf(contender)].Seconds / round[0].Seconds).Median();

    private Sample[] RunRound(bool isBackwards)
    {
        var samples = new Sample[_contenders.Count];
        for (var turn = 0; turn < samples.Length; turn++)
        {
            var contender = isBackwards ? samples.Length - 1 - turn : turn;
            samples[contender] = _contenders[contender]();
        }

        var checksums = samples.Select(sample => sample.Checksum).ToList();
        return checksums.Distinct().Count() == 1
            ? samples
            : throw new InvalidOperationException($"The checksums differ: {string.Join(", ", checksums)}.");
    }
}
