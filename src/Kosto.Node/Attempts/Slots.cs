namespace Kosto.Node.Attempts;

/// <summary>
/// The node's slots, first come first served. Two brokers can order work for the same free slot, and the second
/// attempt then waits.
/// </summary>
/// <param name="count">How many attempts run at once.</param>
/// <param name="onChanged">Is told the broker of each attempt that joins the queue or leaves it.</param>
internal sealed class Slots(int count, Action<Address> onChanged)
{
    /// <summary>The first <c>count</c> entries hold a slot, and the others wait for one.</summary>
    private readonly List<Entry> _queue = [];

    public int Count => count;

    /// <summary>The slots that other brokers' attempts hold or wait for.</summary>
    public int TakenByOthersThan(Address broker)
    {
        lock (_queue)
        {
            return Math.Min(count, _queue.Count(entry => entry.Broker != broker));
        }
    }

    /// <summary>Completes once the attempt has a slot. Disposing of the result frees the slot.</summary>
    public async Task<IDisposable> TakeAsync(Address broker, CancellationToken cancellation)
    {
        var entry = new Entry(this, broker);
        Join(entry);
        try
        {
            using var onCancel = cancellation.Register(() => entry.HasSlot.TrySetCanceled(cancellation));
            await entry.HasSlot.Task;
            return entry;
        }
        catch (OperationCanceledException)
        {
            entry.Dispose();
            throw;
        }
    }

    private void Join(Entry entry)
    {
        lock (_queue)
        {
            _queue.Add(entry);
            GrantSlots();
        }

        onChanged(entry.Broker);
    }

    private void Leave(Entry entry)
    {
        lock (_queue)
        {
            _queue.Remove(entry);
            GrantSlots();
        }

        onChanged(entry.Broker);
    }

    private void GrantSlots()
    {
        foreach (var entry in _queue.Take(count))
        {
            entry.HasSlot.TrySetResult();
        }
    }

    private sealed class Entry(Slots slots, Address broker) : IDisposable
    {
        public Address Broker => broker;

        public TaskCompletionSource HasSlot { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public void Dispose() => slots.Leave(this);
    }
}
