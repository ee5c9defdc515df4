namespace Kosto.Common.Async;

/// <summary>How often, and for how long, something that failed is tried again.</summary>
/// <param name="FirstPause">The pause after the first failure. It doubles with each further failure in a row.</param>
/// <param name="LongestPause">Where the doubling ends. A peer that asks for a longer pause is not waited for.</param>
internal sealed record RetryPolicy(TimeSpan FirstPause, TimeSpan LongestPause)
{
    /// <summary>How many tries in a row may fail.</summary>
    public int MaxTries { get; init; } = int.MaxValue;

    /// <summary>
    /// How long the failures may last. It counts from the first, since one try may itself take longer.
    /// </summary>
    public TimeSpan TimeLimit { get; init; } = TimeSpan.MaxValue;

    public static RetryPolicy Every(TimeSpan pause) => new(pause, pause);
}
