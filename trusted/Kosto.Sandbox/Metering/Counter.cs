namespace Kosto.Sandbox.Metering;

/// <summary>
/// The units so far, less what is pending, as the sum of several words. An addition to a word in memory must wait for
/// the last one to that word, which takes longer than the work between two updates. So updates take the words in turn.
/// </summary>
internal static class Counter
{
    /// <summary>As many as lie within the 128 bytes that x86-64's short addresses reach.</summary>
    public const int Words = 15;

    /// <summary>The first words only rise. The rest take the negative updates, and only fall.</summary>
    private const int RisingWords = 11;

    /// <summary>The word for an update, given a number that differs from those of the updates around it.</summary>
    public static MeterWord WordFor(int turn, bool isNegative) =>
        WordAt(isNegative ? RisingWords + (turn % (Words - RisingWords)) : turn % RisingWords);

    /// <summary>
    /// Exact while the guest stands still. While it runs, this is at most what the counter held at the moment between
    /// the reading of the rising words and that of the falling ones.
    /// </summary>
    public static long Sum(Func<MeterWord, long> read)
    {
        var sum = 0L;
        for (var index = 0; index < Words; index++)
        {
            // One word may wrap around in a long run, and the sum is right all the same.
            sum = unchecked(sum + read(WordAt(index)));
        }

        return sum;
    }

    private static MeterWord WordAt(int index) => MeterWord.Counter + (index * sizeof(long));
}
