using System.Runtime.InteropServices;
using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;

namespace Kosto.Broker.Matching;

/// <summary>The requests that wait for a node, in classes that suit the same offers. It has no store or clock, and is not thread-safe.</summary>
/// <typeparam name="TRequest">Sorts before a younger one.</typeparam>
/// <typeparam name="TClass">What a request asks of a node.</typeparam>
internal sealed class MatchQueue<TRequest, TClass>
    where TRequest : struct, IComparable<TRequest>
    where TClass : notnull
{
    private readonly Dictionary<TClass, ClassQueue<TRequest>> _lines = [];

    public int Count { get; private set; }

    public bool IsWaiting(TClass requestClass) => _lines.ContainsKey(requestClass);

    /// <summary>Adds the request, unless it is waiting in that class.</summary>
    public void Add(TRequest request, TClass requestClass)
    {
        var line = CollectionsMarshal.GetValueRefOrAddDefault(_lines, requestClass, out _) ??= new();
        Count += line.Add(request) ? 1 : 0;
    }

    public bool Remove(TRequest request, TClass requestClass)
    {
        if (!_lines.TryGetValue(requestClass, out var line) || !line.Remove(request))
        {
            return false;
        }

        if (line.Count == 0)
        {
            _lines.Remove(requestClass);
        }

        Count--;
        return true;
    }

    /// <summary>
    /// A maximum assignment, oldest request first. For every k it serves as many of the k oldest requests as any
    /// assignment could, and also fills as many of the k cheapest slots. So a request is left waiting only if every free
    /// slot that suits it went to an older one. The queue is not changed: remove the requests that really start.
    /// </summary>
    /// <param name="compatible">Must give one answer for a pair throughout the call. It is asked only about the pairs that matter.</param>
    public IReadOnlyList<Pairing<TRequest, TClass, TOffer>> Match<TOffer, TOfferClass>(
        IEnumerable<Supply<TOffer, TOfferClass>> offers, Func<TClass, TOfferClass, bool> compatible)
        where TOfferClass : notnull
    {
        var free = Count == 0 ? [] : offers.Where(offer => offer.FreeSlots > 0).OrderBy(offer => offer.PriceRank).ToArray();
        return free.Length == 0 ? [] : new MatchRound<TRequest, TClass, TOffer, TOfferClass>([.. _lines.Keys], [.. _lines.Values], free, compatible).Run();
    }
}
