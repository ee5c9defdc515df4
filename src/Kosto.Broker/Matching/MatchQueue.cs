using System.Runtime.InteropServices;

namespace Kosto.Broker;

/// <summary>The requests that wait for a node, in classes that suit the same offers. It has no store or clock, and is not thread-safe.</summary>
internal sealed class MatchQueue<TRequest, TClass>
    where TRequest : notnull
    where TClass : notnull
{
    private readonly Dictionary<TClass, WaitingLine<TRequest, TClass>> _lines = [];
    private readonly TicketBook<TRequest, WaitingLine<TRequest, TClass>> _book = new();
    private long _added;

    public int Count => _book.Count;

    public IReadOnlyCollection<TClass> Classes => _lines.Keys;

    public bool Contains(TRequest request) => _book.TryFind(request, out _);

    /// <summary>Adds the request, or replaces it if it is waiting.</summary>
    /// <param name="arrivedAt">Lower is older. Of equal ones, the request that was added first.</param>
    public void Add(TRequest request, TClass requestClass, long arrivedAt)
    {
        Remove(request);
        var line = CollectionsMarshal.GetValueRefOrAddDefault(_lines, requestClass, out _) ??= new(requestClass, _book);
        line.Add(request, new Seniority(arrivedAt, _added++));
    }

    public bool Remove(TRequest request)
    {
        if (!_book.TryFind(request, out var ticket))
        {
            return false;
        }

        var line = _book[ticket].Line;
        line.Remove(ticket);
        if (line.Count == 0)
        {
            _lines.Remove(line.Class);
        }

        return true;
    }

    /// <summary>
    /// A maximum assignment, oldest request first. For every k it serves as many of the k oldest requests as any
    /// assignment could, and also fills as many of the k cheapest slots. So a request is left waiting only if every free
    /// slot that suits it went to an older one. The queue is not changed: remove the requests that really start.
    /// </summary>
    /// <param name="compatible">Must give one answer for a pair throughout the call. It is asked only about the pairs that matter.</param>
    public IReadOnlyList<Pairing<TRequest, TOffer>> Match<TOffer, TOfferClass>(
        IEnumerable<Supply<TOffer, TOfferClass>> offers, Func<TClass, TOfferClass, bool> compatible)
        where TOfferClass : notnull
    {
        var free = Count == 0 ? [] : offers.Where(offer => offer.FreeSlots > 0).OrderBy(offer => offer.PriceRank).ToArray();
        return free.Length == 0 ? [] : new MatchRound<TRequest, TClass, TOffer, TOfferClass>([.. _lines.Values], free, compatible).Run();
    }
}
