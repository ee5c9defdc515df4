namespace Kosto.Broker;

/// <summary>
/// Holds each waiting request once, under a number: its ticket. Pages are never copied, because filling a queue of a
/// million is bound by the memory that it touches.
/// </summary>
internal sealed class TicketBook<TRequest, TLine>
    where TRequest : notnull
{
    private const int PageSize = 2048;

    private readonly List<Entry[]> _pages = [];
    private readonly Stack<int> _returned = new();
    private readonly TicketIndex _index = new();

    public int Count => _index.Count;

    public ref Entry this[int ticket] => ref _pages[ticket / PageSize][ticket % PageSize];

    public bool TryFind(TRequest request, out int ticket)
    {
        ticket = _index.Find(
            request.GetHashCode(), (Book: this, Request: request), static (state, ticket) => EqualityComparer<TRequest>.Default.Equals(state.Request, state.Book[ticket].Request));
        return ticket != TicketIndex.None;
    }

    /// <summary>The request must not be in the book.</summary>
    public int Issue(TRequest request, TLine line)
    {
        var ticket = _returned.TryPop(out var returned) ? returned : Count + 1;
        if (ticket / PageSize == _pages.Count)
        {
            _pages.Add(new Entry[PageSize]);
        }

        (this[ticket].Request, this[ticket].Line) = (request, line);
        _index.Add(request.GetHashCode(), ticket);
        return ticket;
    }

    public void Return(int ticket)
    {
        _index.Remove(this[ticket].Request.GetHashCode(), ticket);
        this[ticket] = default;
        _returned.Push(ticket);
    }

    internal struct Entry
    {
        public TRequest Request;
        public TLine Line;
        public int Position;
    }
}
