namespace Kosto.Broker;

/// <summary>
/// The requests of one class, as a binary heap with the oldest at position 0. A round walks down from there, so it
/// touches only the requests that it serves and their children, however many wait behind them.
/// </summary>
internal sealed class WaitingLine<TRequest, TClass>(TClass requestClass, TicketBook<TRequest, WaitingLine<TRequest, TClass>> book)
    where TRequest : notnull
{
    private readonly List<(Seniority Seniority, int Ticket)> _heap = [];

    public TClass Class => requestClass;

    public int Count => _heap.Count;

    public static int FirstChild(int position) => (2 * position) + 1;

    public Seniority SeniorityAt(int position) => _heap[position].Seniority;

    public int TicketAt(int position) => _heap[position].Ticket;

    public TRequest RequestOf(int ticket) => book[ticket].Request;

    public void Add(TRequest request, Seniority seniority)
    {
        _heap.Add((seniority, book.Issue(request, this)));
        Settle(_heap[^1], Count - 1);
    }

    public void Remove(int ticket)
    {
        var (hole, last) = (book[ticket].Position, _heap[^1]);
        book.Return(ticket);
        _heap.RemoveAt(Count - 1);
        if (hole < Count)
        {
            Settle(last, hole);
        }
    }

    /// <summary>Moves a hole up or down to where the entry belongs, and puts it there.</summary>
    private void Settle((Seniority Seniority, int Ticket) entry, int hole)
    {
        for (var parent = (hole - 1) / 2; hole > 0 && entry.Seniority.IsBefore(SeniorityAt(parent)); parent = (hole - 1) / 2)
        {
            Place(_heap[parent], hole);
            hole = parent;
        }

        for (var child = FirstChild(hole); child < Count; child = FirstChild(hole))
        {
            child += child + 1 < Count && SeniorityAt(child + 1).IsBefore(SeniorityAt(child)) ? 1 : 0;
            if (entry.Seniority.IsBefore(SeniorityAt(child)))
            {
                break;
            }

            Place(_heap[child], hole);
            hole = child;
        }

        Place(entry, hole);
    }

    private void Place((Seniority Seniority, int Ticket) entry, int position) => (_heap[position], book[entry.Ticket].Position) = (entry, position);
}
