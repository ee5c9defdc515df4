namespace Kosto.Broker.Matching;

/// <summary>
/// One call of the matcher. The sets of requests that can be served together form a matroid, so taking each request,
/// oldest first, if an augmenting path admits it, gives the oldest maximum set. The same holds for slots by price, and
/// by the Mendelsohn-Dulmage theorem one assignment has both sets: choosing requests first costs nothing in price.
/// </summary>
/// <param name="offers">Cheapest first, each with a free slot.</param>
internal sealed class MatchRound<TRequest, TClass, TOffer, TOfferClass>(
    TClass[] requestClasses,
    ClassQueue<TRequest>[] queues,
    Supply<TOffer, TOfferClass>[] offers,
    Func<TClass, TOfferClass, bool> compatible)
    where TRequest : struct, IComparable<TRequest>
    where TOfferClass : notnull
{
    private readonly List<TOfferClass> _offerClasses = [];
    private readonly int[] _classOfOffer = new int[offers.Length];
    private readonly int[] _slotsUsed = new int[offers.Length];
    private readonly long[] _servedOfQueue = new long[queues.Length];

    /// <summary>The queue of each request that is served, oldest first.</summary>
    private readonly List<int> _served = [];

    public Pairings<TRequest, TClass, TOffer, TOfferClass> Run()
    {
        var slots = ClassifyOffers();
        var offerClasses = _offerClasses.ToArray();
        bool Suits(int queue, int offerClass) => compatible(requestClasses[queue], offerClasses[offerClass]);

        var byAge = new ClassFlow(queues.Length, slots, Suits);
        ChooseRequests(byAge);
        if (byAge.IsFull)
        {
            // Every slot is taken, so there are none to choose between.
            Array.ConvertAll(offers, offer => offer.FreeSlots).CopyTo(_slotsUsed, 0);
            return Pair([.. byAge.Edges().Select(edge => new Share(edge.Left, edge.Right, edge.Units))]);
        }

        var byPrice = new ClassFlow(offerClasses.Length, _servedOfQueue, (offer, queue) => Suits(queue, offer));
        for (var offer = 0; offer < offers.Length && !byPrice.IsFull; offer++)
        {
            _slotsUsed[offer] = byPrice.Push(_classOfOffer[offer], offers[offer].FreeSlots);
        }

        if (!byPrice.IsFull)
        {
            throw new InvalidOperationException("The compatibility of two classes changed during a round.");
        }

        return Pair([.. byPrice.Edges().Select(edge => new Share(edge.Right, edge.Left, edge.Units))]);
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
                number = slots.Count;
                numbers[offers[offer].Class] = number;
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
        var oldest = new PriorityQueue<int, TRequest>(queues.Select((queue, number) => (number, queue[0])));
        while (!flow.IsFull && oldest.TryDequeue(out var queue, out _))
        {
            // Once a request is refused, so would be the younger ones of its class, and they are never looked at.
            if (flow.Push(queue, 1) == 0)
            {
                continue;
            }

            _served.Add(queue);
            _servedOfQueue[queue]++;
            var next = (int)_servedOfQueue[queue];
            if (next < queues[queue].Count)
            {
                oldest.Enqueue(queue, queues[queue][next]);
            }
        }
    }

    /// <summary>
    /// Turns numbers per pair of classes into pairs. Within a class, an older request never gets a dearer offer.
    /// </summary>
    private Pairings<TRequest, TClass, TOffer, TOfferClass> Pair(Share[] shares)
    {
        // Each offer class's shares, as a linked list.
        var shareOfClass = new int[_offerClasses.Count];
        var nextShare = new int[shares.Length];
        for (var share = 0; share < shares.Length; share++)
        {
            nextShare[share] = shareOfClass[shares[share].OfferClass];
            shareOfClass[shares[share].OfferClass] = share;
        }

        // Each queue's slots, cheapest first, are a stretch of one array. It is filled from the end, which leaves each
        // cursor at the start of its stretch.
        var cursors = new int[queues.Length];
        var end = 0;
        for (var queue = 0; queue < queues.Length; queue++)
        {
            end += (int)_servedOfQueue[queue];
            cursors[queue] = end;
        }

        var slots = new int[_served.Count];
        for (var offer = offers.Length - 1; offer >= 0; offer--)
        {
            ref var share = ref shareOfClass[_classOfOffer[offer]];
            for (var used = 0; used < _slotsUsed[offer]; used++)
            {
                var queue = shares[share].Queue;
                cursors[queue]--;
                slots[cursors[queue]] = offer;
                shares[share].Units--;
                if (shares[share].Units == 0)
                {
                    share = nextShare[share];
                }
            }
        }

        var requests = new TRequest[_served.Count];
        var takers = new int[_served.Count];
        var positions = new int[queues.Length];
        for (var pair = 0; pair < requests.Length; pair++)
        {
            var queue = _served[pair];
            var position = positions[queue];
            requests[pair] = queues[queue][position];
            takers[pair] = slots[cursors[queue] + position];
            positions[queue]++;
        }

        return new(requests, _served, takers, requestClasses, offers);
    }

    /// <summary>How many requests of one queue go to one class of offers.</summary>
    private record struct Share(int Queue, int OfferClass, int Units);
}
