namespace Kosto.Broker.Matching;

/// <summary>
/// The requests of one class, oldest first. They join at the back and leave from near the front, and a round reads only
/// those that it serves, so nothing but a retry touches the rest, however many wait.
/// </summary>
internal sealed class ClassQueue<TRequest>
    where TRequest : struct, IComparable<TRequest>
{
    private const int PageSize = 256;

    /// <summary>
    /// A full page is never copied, because filling a long queue is bound by the memory that it touches.
    /// </summary>
    private readonly List<TRequest[]> _pages = [new TRequest[1]];
    private int _front;

    public int Count { get; private set; }

    public TRequest this[int position] => At(position);

    /// <returns>False if it is waiting already.</returns>
    public bool Add(TRequest request)
    {
        var position = Count;
        while (position > 0 && request.CompareTo(At(position - 1)) <= 0)
        {
            position--;
        }

        if (position < Count && request.CompareTo(At(position)) == 0)
        {
            return false;
        }

        MakeRoom();
        for (var later = Count; later > position; later--)
        {
            At(later) = At(later - 1);
        }

        At(position) = request;
        Count++;
        return true;
    }

    public bool Remove(TRequest request)
    {
        var position = 0;
        while (position < Count && At(position).CompareTo(request) < 0)
        {
            position++;
        }

        if (position == Count || At(position).CompareTo(request) != 0)
        {
            return false;
        }

        for (; position > 0; position--)
        {
            At(position) = At(position - 1);
        }

        Count--;
        _front = (_front + 1) % PageSize;
        if (_front == 0)
        {
            _pages.RemoveAt(0);
        }

        return true;
    }

    private ref TRequest At(int position) =>
        ref _pages[(_front + position) / PageSize][(_front + position) % PageSize];

    /// <summary>The first page starts small, for a market in which every request has a class of its own.</summary>
    private void MakeRoom()
    {
        var (page, place) = Math.DivRem(_front + Count, PageSize);
        if (page == _pages.Count)
        {
            _pages.Add(new TRequest[PageSize]);
        }
        else if (place == _pages[page].Length)
        {
            var last = _pages[page];
            Array.Resize(ref last, 2 * place);
            _pages[page] = last;
        }
    }
}
