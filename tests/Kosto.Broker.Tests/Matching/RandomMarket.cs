using Kosto.Broker.Matching;

namespace Kosto.Broker.Tests.Matching;

/// <summary>A seeded market in which requests are numbered from the oldest and offers are listed in no order of price.</summary>
internal sealed class RandomMarket
{
    private readonly bool[,] _suits;

    public RandomMarket(Random random, int maxRequests, int maxOffers, int maxSlots, double density)
    {
        var (requests, offers) = (random.Next(maxRequests + 1), random.Next(maxOffers + 1));
        var (requestClasses, offerClasses) = (1 + random.Next(2 * maxRequests), 1 + random.Next(2 * maxOffers));
        _suits = new bool[requestClasses, offerClasses];
        for (var pair = 0; pair < _suits.Length; pair++)
        {
            _suits[pair / offerClasses, pair % offerClasses] = random.NextDouble() < density;
        }

        ClassOf = [.. Enumerable.Range(0, requests).Select(_ => random.Next(requestClasses))];
        Offers = [.. Enumerable.Range(0, offers).Select(offer => new Supply<int, int>(offer, random.Next(offerClasses), random.Next(maxSlots + 1), random.Next(maxOffers)))];
        Slots = [.. Offers.OrderBy(offer => offer.PriceRank).SelectMany(offer => Enumerable.Repeat(offer.Offer, offer.FreeSlots))];

        // Requests arrive out of order, among others that leave again.
        int[] arrivals = [.. Enumerable.Range(-requests, 2 * requests)];
        random.Shuffle(arrivals);
        int ClassOfAny(int request) => ClassOf[request < 0 ? ~request : request];
        Array.ForEach(arrivals, request => Queue.Add(request, ClassOfAny(request)));
        Assert.All(arrivals.Where(request => request < 0), request => Assert.True(Queue.Remove(request, ClassOfAny(request))));
    }

    public MatchQueue<int, int> Queue { get; } = new();

    public int[] ClassOf { get; }

    public Supply<int, int>[] Offers { get; }

    /// <summary>The offer of each slot, cheapest first.</summary>
    public int[] Slots { get; }

    public bool Suits(int request, int offer) => _suits[ClassOf[request], Offers[offer].Class];

    /// <summary>Matches, and asserts that the result is an assignment at all.</summary>
    public IReadOnlyList<Pairing<int, int, int>> Match()
    {
        var pairs = Queue.Match(Offers, (request, offer) => _suits[request, offer]);
        Assert.All(pairs, pair => Assert.True(Suits(pair.Request, pair.Offer)));
        Assert.Equal(pairs.Select(pair => pair.Request).Distinct().Order(), pairs.Select(pair => pair.Request));
        Assert.All(pairs.CountBy(pair => pair.Offer), used => Assert.InRange(used.Value, 1, Offers[used.Key].FreeSlots));
        return pairs;
    }
}
