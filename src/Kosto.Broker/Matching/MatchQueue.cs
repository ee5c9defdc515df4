using System.Runtime.InteropServices;

namespace Kosto.Broker.Matching;

/// <summary>
/// The requests that wait for a node, in classes that suit the same offers. It has no store or clock, and is not
/// thread-safe.
/// </summary>
/// <typeparam name="TRequest">Sorts before a younger one.</typeparam>
/// <typeparam name="TClass">What a request asks of a node.</typeparam>
internal sealed class MatchQueue<TRequest, TClass>
    where TRequest : struct, IComparable<TRequest>
    where TClass : notnull
{
    private readonly Dictionary<TClass, ClassQueue<TRequest>> _queues = [];

    public int Count { get; private set; }

    public bool IsWaiting(TClass requestClass) => _queues.ContainsKey(requestClass);

    /// <summary>Adds the request, unless it is waiting in that class.</summary>
    public void Add(TRequest request, TClass requestClass)
    {
        ref var queue = ref CollectionsMarshal.GetValueRefOrAddDefault(_queues, requestClass, out _);
        queue ??= new ClassQueue<TRequest>();
        var isNew = queue.Add(request);
        if (isNew)
        {
            Count++;
        }
    }

    public bool Remove(TRequest request, TClass requestClass)
    {
        if (!_queues.TryGetValue(requestClass, out var queue) || !queue.Remove(request))
        {
            return false;
        }

        if (queue.Count == 0)
        {
            _queues.Remove(requestClass);
        }

        Count--;
        return true;
    }

    /// <summary>
    /// A maximum assignment, oldest request first. For every k it serves as many of the k oldest requests as any
    /// assignment could, and also fills as many of the k cheapest slots. So a request is left waiting only if every
    /// free slot that suits it went to an older one. The queue is not changed: remove the requests that really start.
    /// </summary>
    /// <param name="compatible">Is asked only about the pairs that matter, and must not change its answers.</param>
    public IReadOnlyList<Pairing<TRequest, TClass, TOffer>> Match<TOffer, TOfferClass>(
        IEnumerable<Supply<TOffer, TOfferClass>> offers, Func<TClass, TOfferClass, bool> compatible)
        where TOfferClass : notnull
    {
        if (Count == 0)
        {
            return [];
        }

        var free = offers.Where(offer => offer.FreeSlots > 0).OrderBy(offer => offer.PriceRank).ToArray();
        if (free.Length == 0)
        {
            return [];
        }

        var round = new MatchRound<TRequest, TClass, TOffer, TOfferClass>(
            [.. _queues.Keys], [.. _queues.Values], free, compatible);
        return round.Run();
    }
}
