namespace Kosto.Broker;

/// <summary>
/// The requests of one class, as a binary heap with the oldest at position 0. A round walks down from there, so it
/// touches only the requests that it serves and their children, however many wait behind them.
/// </summary>
internal sealed class WaitingLine<TRequest, TClass>(TClass requestClass, TicketBook<WaitingLine<TRequest, TClass>> book)
{
    private Entry[] _heap = new Entry[1];

    public TClass Class => requestClass;

    public int Count { get; private set; }

    public ref readonly Entry this[int position] => ref _heap[position];

    public static int FirstChild(int position) => (2 * position) + 1;

    /// <summary>Returns the ticket that removes it.</summary>
    public int Add(TRequest request, Seniority seniority)
    {
        if (Count == _heap.Length)
        {
            Array.Resize(ref _heap, 2 * Count);
        }

        var entry = new Entry(request, seniority, book.Issue(this));
        Settle(entry, Count++);
        return entry.Ticket;
    }

    public void Remove(int ticket)
    {
        var hole = book[ticket].Position;
        book.Return(ticket);
        var last = _heap[--Count];
        _heap[Count] = default;
        if (hole < Count)
        {
            Settle(last, hole);
        }
    }

    /// <summary>Moves a hole up or down to where the entry belongs, and puts it there.</summary>
    private void Settle(Entry entry, int hole)
    {
        for (var parent = (hole - 1) / 2; hole > 0 && entry.IsOlderThan(_heap[parent]); parent = (hole - 1) / 2)
        {
            Place(_heap[parent], hole);
            hole = parent;
        }

        for (var child = FirstChild(hole); child < Count; child = FirstChild(hole))
        {
            child += child + 1 < Count && _heap[child + 1].IsOlderThan(_heap[child]) ? 1 : 0;
            if (entry.IsOlderThan(_heap[child]))
            {
                break;
            }

            Place(_heap[child], hole);
            hole = child;
        }

        Place(entry, hole);
    }

    private void Place(in Entry entry, int position)
    {
        _heap[position] = entry;
        book[entry.Ticket].Position = position;
    }

    internal readonly record struct Entry(TRequest Request, Seniority Seniority, int Ticket)
    {
        public bool IsOlderThan(in Entry other) => Seniority.CompareTo(other.Seniority) < 0;
    }
}
