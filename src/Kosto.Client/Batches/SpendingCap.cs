using Kosto.Common.Async;

namespace Kosto.Client.Batches;

/// <summary>
/// A batch's one spending cap. A job counts at the most that it can cost until its locks are folded, and then at its
/// bill.
/// </summary>
/// <param name="cap">Null for none.</param>
internal sealed class SpendingCap(Amount? cap)
{
    private readonly Lock _gate = new();
    private readonly AsyncSignal _changed = new();
    private Amount _committed;
    private int _inFlight;

    public Amount? Cap => cap;

    /// <summary>Completes when a job that is in flight ends.</summary>
    public Task Changed => _changed.Next;

    public (Amount? Left, int InFlight) Read()
    {
        lock (_gate)
        {
            return (cap?.Less(_committed), _inFlight);
        }
    }

    /// <summary>Counts what an earlier run of the batch spent, or may yet.</summary>
    public void Carry(Amount amount, int inFlight = 0)
    {
        lock (_gate)
        {
            _committed += amount;
            _inFlight += inFlight;
        }
    }

    public bool TryReserve(Amount most)
    {
        lock (_gate)
        {
            var fits = cap is null || _committed + most <= cap;
            if (fits)
            {
                Carry(most, inFlight: 1);
            }

            return fits;
        }
    }

    public void Settle(Amount reserved, Amount cost)
    {
        lock (_gate)
        {
            _committed = _committed - reserved + cost;
            _inFlight--;
        }

        _changed.Raise();
    }
}
