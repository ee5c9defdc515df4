using Kosto.Baselines.Matching;
using Kosto.Broker.Matching;

namespace Kosto.Broker.Tests.Matching;

public sealed class MatchPropertyTests
{
    [Fact]
    public void Match_SmallMarkets_IsAsGoodAsEveryAssignmentForEachPrefixOfRequestsAndOfOffers()
    {
        for (var seed = 0; seed < 1500; seed++)
        {
            var random = new Random(seed);
            var market = new RandomMarket(random, maxRequests: 6, maxOffers: 5, maxSlots: 2, density: random.NextDouble());
            var ours = Score(market, market.Match());
            foreach (var other in AllAssignments(market, [], 0))
            {
                Assert.True(Score(market, other).Zip(ours).All(prefix => prefix.First <= prefix.Second), $"Seed {seed}");
            }
        }
    }

    [Theory]
    [InlineData(0.004)]
    [InlineData(0.015)]
    [InlineData(0.05)]
    [InlineData(0.85)]
    public void Match_LargerMarkets_AgreesWithMuchaSankowskiOnTheWholeAndOnPrefixes(double density)
    {
        for (var seed = 0; seed < 12; seed++)
        {
            var random = new Random(seed);
            var market = new RandomMarket(random, maxRequests: 200, maxOffers: 200, maxSlots: 2, density);
            var pairs = market.Match();
            var (requests, slots) = (market.ClassOf.Length, market.Slots.Length);
            var oldest = random.Next(requests + 1);
            var cheapest = market.Slots.Take(random.Next(slots + 1)).ToHashSet();
            Assert.Equal(Baseline(requests, slots), pairs.Count);
            Assert.Equal(Baseline(oldest, slots), pairs.Count(pair => pair.Request < oldest));
            Assert.Equal(Baseline(requests, market.Slots.Count(cheapest.Contains)), pairs.Count(pair => cheapest.Contains(pair.Offer)));

            int Baseline(int left, int right)
            {
                var matching = MuchaSankowski.Match(left, right, (request, slot) => market.Suits(request, market.Slots[slot]), random);
                Assert.All(matching, edge => Assert.True(market.Suits(edge.Left, market.Slots[edge.Right])));
                Assert.Distinct(matching.Select(edge => edge.Left));
                Assert.Distinct(matching.Select(edge => edge.Right));
                return matching.Count;
            }
        }
    }

    [Fact]
    public void Match_AnyMarket_PassesOverARequestOnlyForOlderOnesAndGivesTheOlderOfAClassTheCheaperOffer()
    {
        for (var seed = 0; seed < 500; seed++)
        {
            var random = new Random(seed);
            var market = new RandomMarket(random, maxRequests: 60, maxOffers: 15, maxSlots: 5, density: random.NextDouble() / 2);
            var pairs = market.Match();
            foreach (var waiting in Enumerable.Range(0, market.ClassOf.Length).Except(pairs.Select(pair => pair.Request)))
            {
                Assert.All(
                    market.Offers.Where(offer => market.Suits(waiting, offer.Offer)),
                    offer => Assert.Equal(offer.FreeSlots, pairs.Count(pair => pair.Offer == offer.Offer && pair.Request < waiting)));
            }

            Assert.All(
                pairs.GroupBy(pair => market.ClassOf[pair.Request], pair => market.Offers[pair.Offer].PriceRank),
                prices => Assert.Equal(prices.Order(), prices));
        }
    }

    /// <summary>How many of the k oldest requests are served, for each k, and then how many slots of the k cheapest offers are used.</summary>
    private static int[] Score(RandomMarket market, IReadOnlyList<Pairing<int, int, int>> pairs)
    {
        var used = 0;
        return
        [
            .. market.ClassOf.Select((_, request) => pairs.Count(pair => pair.Request <= request)),
            .. market.Slots.Distinct().Select(offer => used += pairs.Count(pair => pair.Offer == offer)),
        ];
    }

    private static IEnumerable<Pairing<int, int, int>[]> AllAssignments(RandomMarket market, Pairing<int, int, int>[] chosen, int request) =>
        request == market.ClassOf.Length
            ? [chosen]
            : market.Offers
                .Where(offer => market.Suits(request, offer.Offer) && chosen.Count(pair => pair.Offer == offer.Offer) < offer.FreeSlots)
                .SelectMany(offer => AllAssignments(market, [.. chosen, new(request, market.ClassOf[request], offer.Offer)], request + 1))
                .Concat(AllAssignments(market, chosen, request + 1));
}
