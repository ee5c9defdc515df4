using System.Text.Json.Serialization;
using Kosto.Protocol.Channels;

namespace Kosto.Protocol.Clocks;

/// <summary>
/// Three readings of the chain's clock, each of which errs on the safe side for one kind of question. They are types
/// apart, so that a rule which needs one cannot be given another. Each converts to Unix seconds, which is how signed
/// messages and the contract state a deadline.
/// </summary>
internal readonly record struct ChainTime(EstimatedTime Now, ConfirmedTime Confirmed, HeadTime Head)
{
    /// <summary>
    /// Whether a claim on what is known at <paramref name="time"/> would land before the channel can be settled. The
    /// channel was open in the confirmed block, so no window began before it; a stale view therefore fails this test.
    /// </summary>
    public bool Outlasts(ChannelFacts channel, long time)
    {
        var earliestSettlement = Confirmed + channel.WindowSeconds;
        return channel.Phase == ChannelPhase.Open && earliestSettlement >= time + Timing.ClaimSeconds;
    }
}

/// <summary>
/// The later of the local clock and the chain's head. It is never early, so it answers "is there still time?"
/// </summary>
[JsonConverter(typeof(UnixSecondsConverter<EstimatedTime>))]
internal readonly record struct EstimatedTime(long UnixSeconds) : IClockReading
{
    public static implicit operator long(EstimatedTime time) => time.UnixSeconds;
}

/// <summary>
/// The time of the last confirmed block that was read. It is never late, so it answers "is that over for good?"
/// </summary>
[JsonConverter(typeof(UnixSecondsConverter<ConfirmedTime>))]
internal readonly record struct ConfirmedTime(long UnixSeconds) : IClockReading
{
    public static implicit operator long(ConfirmedTime time) => time.UnixSeconds;
}

/// <summary>
/// The time of the newest block that was read. It answers "is it too late to try?" A local clock must not decide that,
/// since one that runs fast would give up money that could still be claimed.
/// </summary>
[JsonConverter(typeof(UnixSecondsConverter<HeadTime>))]
internal readonly record struct HeadTime(long UnixSeconds) : IClockReading
{
    public static implicit operator long(HeadTime time) => time.UnixSeconds;
}
