namespace Kosto.Enclave.Checkpoints;

/// <summary>
/// Holds back the steps that a node may not be paid for yet: those past the window, and any before all that the guest
/// starts from is known to be unchanged. Any thread may call it.
/// </summary>
/// <param name="steps">The ladder's.</param>
/// <param name="isLoaded">Whether the input, and any checkpoint, has been read to its end and checked.</param>
/// <param name="release">Takes the index of the highest step that may be paid for, whenever that rises.</param>
internal sealed class StepGate(IReadOnlyList<Units> steps, Func<bool> isLoaded, Action<int> release)
{
    private readonly Lock _lock = new();
    private Units _limit = Units.MaxBudget;
    private int _finished = -1;
    private int _released = -1;

    public void Finish(int step)
    {
        lock (_lock)
        {
            _finished = step;
            ReleaseDue();
        }
    }

    /// <summary>No step beyond these units is released until the next call.</summary>
    public void LimitTo(Units limit)
    {
        lock (_lock)
        {
            _limit = limit;
            ReleaseDue();
        }
    }

    public void ReleaseDue()
    {
        lock (_lock)
        {
            var due = _finished;
            while (due > _released && steps[due] > _limit)
            {
                due--;
            }

            if (due > _released && isLoaded())
            {
                _released = due;
                release(due);
            }
        }
    }
}
