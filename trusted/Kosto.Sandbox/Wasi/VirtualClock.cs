namespace Kosto.Sandbox.Wasi;

/// <summary>
/// The guest's time: a nanosecond for each unit, so that a busy wait ends, plus whatever it has slept.
/// It owes nothing to the host's clock, so a job reads the same times wherever it runs.
/// </summary>
internal sealed class VirtualClock(IWorkMeter meter)
{
    /// <summary>2026-01-01T00:00:00Z, the time at which every guest starts.</summary>
    public const ulong EpochNs = 1_767_225_600_000_000_000;

    private const uint Realtime = 0;
    private const uint Monotonic = 1;
    private const uint ThreadCpuTime = 3;

    public ulong SleptNs { get; private set; }

    public ulong RealtimeNs => Sum(EpochNs, MonotonicNs);

    private ulong MonotonicNs => Sum((ulong)meter.UsedUnits, SleptNs);

    /// <summary>The time on one of WASI's four clocks, or null for any other id.</summary>
    public ulong? Read(uint clockId) => clockId switch
    {
        Realtime => RealtimeNs,
        Monotonic => MonotonicNs,
        <= ThreadCpuTime => (ulong)meter.UsedUnits,
        _ => null,
    };

    public void Sleep(ulong durationNs) => SleptNs = Sum(SleptNs, durationNs);

    private static ulong Sum(ulong left, ulong right) => left + Math.Min(right, ulong.MaxValue - left);
}
