using Kosto.Attestation.Messages;
using Kosto.Broker.Matching;
using Kosto.Core.Enclaves;

namespace Kosto.Broker.Tests.Matching;

public sealed class MatchQueueTests
{
    private readonly MatchQueue<int, int> _queue = new();

    [Fact]
    public void Match_OldestCouldTakeTheOnlyNodeOfAnother_MovesItAside()
    {
        _queue.Add(1, requestClass: 1);
        _queue.Add(2, requestClass: 8);
        Supply<string, int>[] offers = [new("small", 1, 1, PriceRank: 5), new("large", 8, 1, PriceRank: 1), new("dear", 1, 1, PriceRank: 9)];
        Assert.Equal([new(1, 1, "small"), new(2, 8, "large")], _queue.Match(offers, Fits));
        Assert.Equal(2, _queue.Count);
    }

    [Fact]
    public void Match_AStreamOfEasierNewcomers_ServesTheDemandingRequestInItsTurn()
    {
        var served = new List<int>();
        for (var request = 0; request < 20; request++)
        {
            _queue.Add(request, request == 6 ? 8 : 1);
            if (request % 2 == 1)
            {
                var pair = Assert.Single(_queue.Match<string, int>([new("node", 8, 1, 0)], Fits));
                served.Add(pair.Request);
                _queue.Remove(pair.Request, pair.Class);
            }
        }

        Assert.Equal(Enumerable.Range(0, 10), served);
    }

    [Theory]
    [InlineData(7)]
    [InlineData(5000)]
    public void AddAndRemove_AtRandom_AgreeWithASortedSet(int ids)
    {
        var (random, model) = (new Random(ids), new SortedSet<int>());
        for (var step = 0; step < 30_000; step++)
        {
            var request = random.Next(ids);
            if (random.Next(2) == 0)
            {
                Assert.Equal(model.Remove(request), _queue.Remove(request, request % 3));
            }
            else
            {
                model.Add(request);
                _queue.Add(request, request % 3);
            }

            Assert.Equal(model.Count, _queue.Count);
        }

        Assert.Equal(model, _queue.Match<int, int>([new(0, 9, int.MaxValue, 0)], Fits).Select(pair => pair.Request));
        Assert.All(model, request => Assert.True(_queue.Remove(request, request % 3)));
        Assert.Equal(0, _queue.Count);
    }

    [Fact]
    public void Match_ARetry_GoesOnceAndBeforeThoseThatCameAfterItsFirstAttempt()
    {
        Array.ForEach([1, 3, 2, 5, 2], arrival => _queue.Add(arrival, 1));
        Assert.Equal([1, 2, 3], _queue.Match<int, int>([new(0, 1, 3, 0)], Fits).Select(pair => pair.Request));
    }

    [Fact]
    public void Match_NoFreeSlot_AsksNothing()
    {
        _queue.Add(1, 1);
        Assert.Empty(_queue.Match<string, int>([new("busy", 1, 0, 0), new("overbooked", 1, -1, 0)], (_, _) => throw new InvalidOperationException()));
    }

    [Fact]
    public void Match_SlotsThatAddUpPastAnInt_ServesEveryone()
    {
        _queue.Add(1, 1);
        Assert.Equal([new(1, 1, "a")], _queue.Match<string, int>([new("a", 1, int.MaxValue, 0), new("b", 1, int.MaxValue, 0)], Fits));
    }

    [Fact]
    public void Match_AThousandTimesLongerLines_AsksAndAllocatesNoMore()
    {
        Cost(100);
        Assert.Equal(Cost(100), Cost(100_000));

        static (int Questions, long Kilobytes) Cost(int waiting)
        {
            var queue = new MatchQueue<int, int>();
            for (var request = 0; request < waiting; request++)
            {
                queue.Add(request, request % 5);
            }

            var (questions, before) = (0, GC.GetAllocatedBytesForCurrentThread());
            var pairs = queue.Match<int, int>([new(0, 2, 4, 0), new(1, -1, 4, 0)], (need, size) => ++questions > 0 && Fits(need, size));
            return (questions + pairs.Count, (GC.GetAllocatedBytesForCurrentThread() - before) / 16_384);
        }
    }

    [Fact]
    public void Match_PathThroughEveryRequest_FollowsItWithoutRecursion()
    {
        const int Length = 1500;
        for (var request = 0; request <= Length; request++)
        {
            _queue.Add(request, request);
        }

        var offers = Enumerable.Range(0, Length + 1).Select(offer => new Supply<int, int>(offer, offer, 1, offer));
        var pairs = _queue.Match(offers, (request, offer) => request == Length ? offer == 0 : offer == request || offer == request + 1);
        Assert.Equal([.. Enumerable.Range(1, Length), 0], pairs.Select(pair => pair.Offer));
    }

    private static bool Fits(int need, int size) => need <= size;
}
