using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;

namespace Kosto.Node.Attempts;

/// <summary>The node's slots, first come first served. Two employers can order work for the same free one, and the second then waits.</summary>
/// <param name="count">How many attempts run at once.</param>
/// <param name="changed">Told whose attempt has joined or left.</param>
internal sealed class Slots(int count, Action<Address> changed)
{
    /// <summary>The first <c>count</c> hold a slot.</summary>
    private readonly List<Place> _line = [];

    /// <summary>The slots that other employers' attempts hold or wait for.</summary>
    public int TakenFrom(Address employer)
    {
        lock (_line)
        {
            return Math.Min(count, _line.Count(place => place.Employer != employer));
        }
    }

    public async Task<IDisposable> TakeAsync(Address employer, CancellationToken cancellation)
    {
        var place = new Place(this, employer);
        Change(employer, () => _line.Add(place));
        try
        {
            using var leaving = cancellation.Register(() => place.Turn.TrySetCanceled(cancellation));
            await place.Turn.Task;
            return place;
        }
        catch (OperationCanceledException)
        {
            place.Dispose();
            throw;
        }
    }

    private void Change(Address employer, Action change)
    {
        lock (_line)
        {
            change();
            foreach (var place in _line.Take(count))
            {
                place.Turn.TrySetResult();
            }
        }

        changed(employer);
    }

    private sealed class Place(Slots slots, Address employer) : IDisposable
    {
        public Address Employer => employer;

        public TaskCompletionSource Turn { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public void Dispose() => slots.Change(employer, () => slots._line.Remove(this));
    }
}
