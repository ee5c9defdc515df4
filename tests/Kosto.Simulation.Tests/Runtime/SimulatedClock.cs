namespace Kosto.Simulation.Tests.Runtime;

/// <summary>A clock that jumps. Each timer that a jump passes fires once, at the new time, as after a machine's sleep.</summary>
internal sealed class SimulatedClock(long start) : TimeProvider
{
    private readonly List<Alarm> _alarms = [];

    /// <summary>In Unix seconds.</summary>
    public long Now { get; private set; } = start;

    public override long TimestampFrequency => 1;

    public override DateTimeOffset GetUtcNow() => DateTimeOffset.FromUnixTimeSeconds(Now);

    public override long GetTimestamp() => Now;

    public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period)
    {
        var alarm = new Alarm(this, () => callback(state));
        alarm.Change(dueTime, period);
        return alarm;
    }

    public Task DelayAsync(long seconds, CancellationToken cancellation = default) => Task.Delay(TimeSpan.FromSeconds(seconds), this, cancellation);

    public void Jump(long seconds) => Now += seconds;

    public void Ring()
    {
        foreach (var alarm in _alarms.Where(alarm => alarm.Due <= Now).OrderBy(alarm => alarm.Due).ToList().Where(_alarms.Remove))
        {
            alarm.Fire();
        }
    }

    private sealed class Alarm(SimulatedClock clock, Action fire) : ITimer
    {
        public double Due { get; private set; }

        public void Fire() => fire();

        public bool Change(TimeSpan dueTime, TimeSpan period)
        {
            Dispose();
            if (dueTime != Timeout.InfiniteTimeSpan)
            {
                Due = clock.Now + dueTime.TotalSeconds;
                clock._alarms.Add(this);
            }

            return true;
        }

        public void Dispose() => clock._alarms.Remove(this);

        public ValueTask DisposeAsync()
        {
            Dispose();
            return ValueTask.CompletedTask;
        }
    }
}
