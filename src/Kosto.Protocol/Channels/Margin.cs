using Kosto.Protocol.Clocks;

namespace Kosto.Protocol.Channels;

/// <summary>
/// The time that a market allows for one transaction to be mined and confirmed. <see cref="Timing"/> derives every
/// time for the least margin. A market on a rollup chooses a longer one, so that its locks outlast a sequencer's
/// outage.
/// </summary>
internal readonly record struct Margin
{
    /// <summary>Five such margins and a job of half a day still fit in the default window.</summary>
    public const long MostSeconds = 12 * 60 * 60;

    /// <summary>What it has beyond the least margin, so that the default value is the least.</summary>
    private readonly long _extraSeconds;

    /// <param name="seconds">Null, as in all that release 0.1.0 stored or sent, is the least margin.</param>
    public Margin(long? seconds) =>
        _extraSeconds = Math.Clamp(seconds ?? 0, Timing.MarginSeconds, MostSeconds) - Timing.MarginSeconds;

    public long Seconds => Scaled(Timing.MarginSeconds);

    public long WorkLockSeconds => Scaled(Timing.WorkLockSeconds);

    public long DeliveryLockSeconds => Scaled(Timing.DeliveryLockSeconds);

    public long ClaimSeconds => Scaled(Timing.ClaimSeconds);

    /// <summary>
    /// The time to give <see cref="ChainTime.Outlasts"/> for a lock with this expiry. That rule allows only the least
    /// margins for the claim, so the rest is added here.
    /// </summary>
    public long ClaimableAfter(long expiry) => expiry + ExtraIn(Timing.ClaimSeconds);

    /// <summary><see cref="Timing.MaxTimeoutSeconds"/> under this margin.</summary>
    public long MaxTimeoutSeconds(long windowSeconds) =>
        Timing.MaxTimeoutSeconds(windowSeconds)
        - ExtraIn(Timing.WorkLockSeconds + Timing.ClaimSeconds + Timing.MarginSeconds);

    /// <summary>The value to store or send.</summary>
    public long? ToStored() => _extraSeconds == 0 ? null : Seconds;

    private long Scaled(long leastSeconds) => leastSeconds + ExtraIn(leastSeconds);

    /// <summary>How much longer a time becomes that <see cref="Timing"/> gives as a whole number of margins.</summary>
    private long ExtraIn(long leastSeconds) => leastSeconds / Timing.MarginSeconds * _extraSeconds;
}
