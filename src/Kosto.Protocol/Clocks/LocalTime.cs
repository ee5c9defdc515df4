using System.Text.Json.Serialization;

namespace Kosto.Protocol.Clocks;

/// <summary>
/// A moment by this machine's clock, stored as Unix seconds. It times silences and back-offs. It does not compare with
/// a lock's expiry or a job's deadline, because the chain's clock decides those.
/// </summary>
[JsonConverter(typeof(UnixSecondsConverter<LocalTime>))]
internal readonly record struct LocalTime(long UnixSeconds) : IClockReading, IComparable<LocalTime>
{
    public static LocalTime Of(DateTimeOffset moment) => new(moment.ToUnixTimeSeconds());

    public static LocalTime Max(LocalTime left, LocalTime right) => left >= right ? left : right;

    public static LocalTime operator +(LocalTime time, long seconds) => new(time.UnixSeconds + seconds);

    public static LocalTime operator -(LocalTime time, long seconds) => new(time.UnixSeconds - seconds);

    /// <summary>The seconds from the earlier moment to the later.</summary>
    public static long operator -(LocalTime later, LocalTime earlier) => later.UnixSeconds - earlier.UnixSeconds;

    public static bool operator <(LocalTime left, LocalTime right) => left.UnixSeconds < right.UnixSeconds;

    public static bool operator >(LocalTime left, LocalTime right) => left.UnixSeconds > right.UnixSeconds;

    public static bool operator <=(LocalTime left, LocalTime right) => left.UnixSeconds <= right.UnixSeconds;

    public static bool operator >=(LocalTime left, LocalTime right) => left.UnixSeconds >= right.UnixSeconds;

    public int CompareTo(LocalTime other) => UnixSeconds.CompareTo(other.UnixSeconds);
}
