using Kosto.Attestation.Messages;
using Kosto.Broker.Dispatch;
using Kosto.Core.Enclaves;

namespace Kosto.Broker.Matching;

/// <summary>
/// One call of the matcher. The sets of requests that can be served together form a matroid, so taking each request,
/// oldest first, if an augmenting path admits it, gives the oldest maximum set. The same holds for slots by price, and by
/// the Mendelsohn-Dulmage theorem one assignment has both sets: choosing requests first costs nothing in price.
/// </summary>
/// <param name="offers">Cheapest first, each with a free slot.</param>
internal sealed class MatchRound<TRequest, TClass, TOffer, TOfferClass>(
    TClass[] requestClasses, ClassQueue<TRequest>[] lines, Supply<TOffer, TOfferClass>[] offers, Func<TClass, TOfferClass, bool> compatible)
    where TRequest : struct, IComparable<TRequest>
    where TOfferClass : notnull
{
    private readonly List<TOfferClass> _offerClasses = [];
    private readonly int[] _classOfOffer = new int[offers.Length];
    private readonly int[] _slotsUsed = new int[offers.Length];
    private readonly long[] _servedOfLine = new long[lines.Length];

    /// <summary>The line of each request that is served, oldest first.</summary>
    private readonly List<int> _served = [];

    public Pairings<TRequest, TClass, TOffer, TOfferClass> Run()
    {
        var slots = ClassifyOffers();
        var offerClasses = _offerClasses.ToArray();
        var byAge = new ClassFlow(lines.Length, slots, (line, offer) => compatible(requestClasses[line], offerClasses[offer]));
        ChooseRequests(byAge);
        if (byAge.IsFull)
        {
            // Every slot is taken, so there are none to choose between.
            Array.ConvertAll(offers, offer => offer.FreeSlots).CopyTo(_slotsUsed, 0);
            return Pair([.. byAge.Edges().Select(edge => (edge.Left, edge.Right, edge.Units))]);
        }

        var byPrice = new ClassFlow(offerClasses.Length, _servedOfLine, (offer, line) => compatible(requestClasses[line], offerClasses[offer]));
        for (var offer = 0; offer < offers.Length && !byPrice.IsFull; offer++)
        {
            _slotsUsed[offer] = byPrice.Push(_classOfOffer[offer], offers[offer].FreeSlots);
        }

        return byPrice.IsFull
            ? Pair([.. byPrice.Edges().Select(edge => (edge.Right, edge.Left, edge.Units))])
            : throw new InvalidOperationException("The compatibility of two classes changed during a round.");
    }

    /// <summary>Returns the free slots of each class.</summary>
    private long[] ClassifyOffers()
    {
        var numbers = new Dictionary<TOfferClass, int>();
        var slots = new List<long>();
        for (var offer = 0; offer < offers.Length; offer++)
        {
            if (!numbers.TryGetValue(offers[offer].Class, out var number))
            {
                numbers[offers[offer].Class] = number = slots.Count;
                _offerClasses.Add(offers[offer].Class);
                slots.Add(0);
            }

            _classOfOffer[offer] = number;
            slots[number] += offers[offer].FreeSlots;
        }

        return [.. slots];
    }

    private void ChooseRequests(ClassFlow flow)
    {
        var oldest = new PriorityQueue<int, TRequest>(lines.Select((line, number) => (number, line[0])));
        while (!flow.IsFull && oldest.TryDequeue(out var line, out _))
        {
            // Once a request is refused, so would be the younger ones of its class, and they are never looked at.
            if (flow.Push(line, 1) == 0)
            {
                continue;
            }

            _served.Add(line);
            if ((int)++_servedOfLine[line] is var next && next < lines[line].Count)
            {
                oldest.Enqueue(line, lines[line][next]);
            }
        }
    }

    /// <summary>Turns numbers per pair of classes into pairs. Within a class, an older request never gets a dearer offer.</summary>
    private Pairings<TRequest, TClass, TOffer, TOfferClass> Pair((int Line, int OfferClass, int Units)[] shares)
    {
        // Each offer class's shares, as a linked list.
        var shareOfClass = new int[_offerClasses.Count];
        var nextShare = new int[shares.Length];
        for (var share = 0; share < shares.Length; share++)
        {
            (nextShare[share], shareOfClass[shares[share].OfferClass]) = (shareOfClass[shares[share].OfferClass], share);
        }

        // Each line's slots, cheapest first, as a stretch of one array. It is filled from the end, which leaves the cursors at the starts.
        var end = 0;
        var cursors = Array.ConvertAll(_servedOfLine, served => end += (int)served);
        var slots = new int[_served.Count];
        for (var offer = offers.Length - 1; offer >= 0; offer--)
        {
            ref var share = ref shareOfClass[_classOfOffer[offer]];
            for (var used = 0; used < _slotsUsed[offer]; used++)
            {
                slots[--cursors[shares[share].Line]] = offer;
                share = --shares[share].Units == 0 ? nextShare[share] : share;
            }
        }

        var (requests, takers, positions) = (new TRequest[_served.Count], new int[_served.Count], new int[lines.Length]);
        for (var pair = 0; pair < requests.Length; pair++)
        {
            var line = _served[pair];
            (requests[pair], takers[pair]) = (lines[line][positions[line]++], slots[cursors[line]++]);
        }

        return new(requests, _served, takers, requestClasses, offers);
    }
}
