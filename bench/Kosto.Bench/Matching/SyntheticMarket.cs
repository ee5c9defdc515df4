using Kosto.Broker.Matching;

namespace Kosto.Bench.Matching;

internal enum MarketShape
{
    /// <summary>The paper's market: 85% of pairs are compatible, at random.</summary>
    Dense,

    /// <summary>A class is compatible with five others on average, at random.</summary>
    Sparse,

    /// <summary>
    /// An offer must have the memory and the storage that a request needs. Needs are uniform and most nodes are small.
    /// </summary>
    Skewed,
}

/// <summary>Seeded requests and offers, and the rule that says which suit each other.</summary>
internal sealed class SyntheticMarket
{
    public const int FewClasses = 300;

    private readonly (long Arrival, Profile Class)[] _requests;
    private readonly Supply<int, Profile>[] _offers;
    private readonly Func<Profile, Profile, bool> _compatible;

    public SyntheticMarket(MarketShape shape, int requests, int offers, bool classed, int maxSlots = 1)
    {
        var random = new Random(1);
        var needs = Profiles(classed ? FewClasses : requests, skew: 1);
        var sizes = Profiles(classed ? FewClasses : offers, skew: 2);
        _requests =
            [.. Enumerable.Range(0, requests).Select(i => ((long)i, needs[classed ? random.Next(FewClasses) : i]))];
        _offers = [.. Enumerable.Range(0, offers).Select(i => new Supply<int, Profile>(i, sizes[classed ? random.Next(FewClasses) : i], random.Next(maxSlots) + 1, random.Next()))];
        var threshold = (ulong)((shape == MarketShape.Dense ? 0.85 : 5.0 / sizes.Length) * ulong.MaxValue);
        _compatible = shape == MarketShape.Skewed
            ? (need, size) => need.Memory <= size.Memory && need.Storage <= size.Storage
            : (need, size) => Math.BigMul(need.Seed, size.Seed, out var low) is var high && (high ^ low) < threshold;

        Profile[] Profiles(int count, int skew) =>
            [.. Enumerable.Range(0, count).Select(_ => new Profile((ulong)random.NextInt64(), Math.Pow(random.NextDouble(), skew), Math.Pow(random.NextDouble(), skew)))];
    }

    /// <summary>All that the broker's matcher does for this market, from an empty queue to the pairs.</summary>
    public IReadOnlyList<Pairing<long, Profile, int>> Match() => Match(Enqueue());

    public IReadOnlyList<Pairing<long, Profile, int>> Match(MatchQueue<long, Profile> queue) =>
        queue.Match(_offers, _compatible);

    public MatchQueue<long, Profile> Enqueue()
    {
        var queue = new MatchQueue<long, Profile>();
        foreach (var (arrival, needs) in _requests)
        {
            queue.Add(arrival, needs);
        }

        return queue;
    }

    /// <summary>Throws unless the pairs are an assignment in this market.</summary>
    public void Check(IReadOnlyList<Pairing<long, Profile, int>> pairs)
    {
        var waiting = _requests.ToDictionary();
        var free = Array.ConvertAll(_offers, offer => offer.FreeSlots);
        if (!pairs.All(pair => waiting.Remove(pair.Request, out var need) && _compatible(need, _offers[pair.Offer].Class) && free[pair.Offer]-- > 0))
        {
            throw new InvalidOperationException("The matcher's result is not an assignment.");
        }
    }

    /// <summary>The whole graph, for the peers. Each offer is one vertex, so it must have one slot.</summary>
    public BitGraph ToGraph() =>
        new(
            _requests.Length,
            _offers.Length,
            (request, offer) => _compatible(_requests[request].Class, _offers[offer].Class));

    /// <summary>
    /// A class of requests or of offers. Like the broker's own, it is a record that is compared by value.
    /// </summary>
    internal sealed record Profile(ulong Seed, double Memory, double Storage);
}
