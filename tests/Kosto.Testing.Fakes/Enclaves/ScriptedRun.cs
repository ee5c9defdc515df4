using Kosto.Enclave.Guests;
using Kosto.Sandbox.Checkpoints;

namespace Kosto.Testing.Fakes.Enclaves;

/// <summary>
/// One run of a scripted guest that can be paused. Its points are in the program's units from its start.
/// </summary>
/// <param name="job">It has checkpoints.</param>
/// <param name="guest">What the guest does.</param>
/// <param name="input">The state that the job's input holds.</param>
/// <param name="start">The point to which its chain leads.</param>
internal sealed class ScriptedRun(GuestJob job, GuestScript guest, ScriptedState input, long start) : IPausedJob
{
    private readonly long _start = start;
    private long _at = start;
    private long _saved = start;
    private int _reported = -1;

    public Units Units => new(_at - _start);

    public Units TotalUnits => new(_at);

    /// <param name="stride">The most work between two safe points, but for a long call.</param>
    public Outcome Run(long stride)
    {
        var options = job.Checkpoints;
        options.Stop.ThrowIfCancellationRequested();

        // The budget is for the whole job, so the work of its earlier attempts counts.
        var end = Math.Min(guest.Units, input.To + job.Terms.Budget.Count);
        var pause = options.FirstPause;
        while (_at < end)
        {
            if (options.Stop.IsCancellationRequested)
            {
                return Outcome.Stopped;
            }

            if (Units >= pause)
            {
                pause = options.OnPause(this);
            }

            var untilPause = pause is { } next ? Math.Max(1, next.Count - Units.Count) : stride;
            WorkTo(Math.Min(end, SafePointFrom(_at + Math.Min(stride, untilPause))));
            if (guest.Dies && Units.Count >= guest.DiesAfter)
            {
                break;
            }
        }

        if (guest.Dies)
        {
            throw new InvalidOperationException("The script kills the runner.");
        }

        return guest.Units > _at ? Outcome.OutOfBudget : guest.Outcome;
    }

    public long WriteChanges(Stream checkpoint, bool sinceInput)
    {
        (input with { From = sinceInput ? input.To : _saved, To = _at }).WriteTo(checkpoint);
        _saved = _at;
        return 0;
    }

    public void WriteWhole(Stream checkpoint) => (input with { To = _at }).WriteTo(checkpoint);

    private long SafePointFrom(long point) =>
        guest.LongCall is var (from, to) && point > from && point < to ? to : point;

    private void WorkTo(long point)
    {
        guest.OnWork?.Invoke(_at, point);
        _at = point;
        var finished = job.Steps.Count(step => step <= Units) - 1;
        if (finished > _reported)
        {
            _reported = finished;
            job.OnStep(finished);
        }
    }
}
