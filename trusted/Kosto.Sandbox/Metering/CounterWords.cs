using System.Collections.Immutable;

namespace Kosto.Sandbox.Metering;

/// <summary>
/// The counter holds the units so far, less what is pending, as the sum of these words. An addition to a word in memory
/// must wait for the last one to that word, which takes longer than the work between two updates. So updates take the
/// words in turn.
/// </summary>
internal static class CounterWords
{
    /// <summary>As many as lie within the 128 bytes that x86-64's short addresses reach.</summary>
    public const int Count = 15;

    /// <summary>The first words only rise. The rest take the negative updates, and only fall.</summary>
    private const int Rising = 11;

    /// <summary>
    /// Read in this order while the guest runs, their sum is at most what the counter held between the reading of the
    /// last rising word and that of the first falling one.
    /// </summary>
    public static ImmutableArray<MeterWord> All { get; } =
        [.. Enumerable.Range(0, Count).Select(index => MeterWord.Counter + (index * sizeof(long)))];

    /// <summary>The word for an update, given a number that differs from those of the updates around it.</summary>
    public static MeterWord For(int turn, bool isNegative) =>
        All[isNegative ? Rising + (turn % (Count - Rising)) : turn % Rising];
}
