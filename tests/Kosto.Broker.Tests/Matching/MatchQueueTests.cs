namespace Kosto.Broker.Tests;

public sealed class MatchQueueTests
{
    private readonly MatchQueue<int, int> _queue = new();

    [Fact]
    public void Match_OldestCouldTakeTheOnlyNodeOfAnother_MovesItAside()
    {
        _queue.Add(1, requestClass: 1, arrivedAt: 1);
        _queue.Add(2, requestClass: 8, arrivedAt: 2);
        Supply<string, int>[] offers = [new("small", 1, 1, PriceRank: 5), new("large", 8, 1, PriceRank: 1), new("dear", 1, 1, PriceRank: 9)];
        Assert.Equal([new(1, "small"), new(2, "large")], _queue.Match(offers, Fits));
        Assert.Equal(2, _queue.Count);
    }

    [Fact]
    public void Match_AStreamOfEasierNewcomers_ServesTheDemandingRequestInItsTurn()
    {
        var served = new List<int>();
        for (var request = 0; request < 20; request++)
        {
            _queue.Add(request, request == 6 ? 8 : 1, arrivedAt: 0);
            if (request % 2 == 1)
            {
                served.Add(Assert.Single(_queue.Match<string, int>([new("node", 8, 1, 0)], Fits)).Request);
                _queue.Remove(served[^1]);
            }
        }

        Assert.Equal(Enumerable.Range(0, 10), served);
    }

    [Fact]
    public void Add_RequestThatIsWaiting_ReplacesIt()
    {
        _queue.Add(1, 8, 0);
        _queue.Add(1, 2, 0);
        Assert.Equal([2], _queue.Classes);
        Assert.Equal((true, true, false, false), (_queue.Contains(1), _queue.Remove(1), _queue.Remove(1), _queue.Contains(1)));
        Assert.Empty(_queue.Classes);
    }

    [Theory]
    [InlineData(7)]
    [InlineData(5000)]
    public void AddAndRemove_AtRandomWithCollidingHashCodes_AgreesWithADictionary(int ids)
    {
        var (random, queue, model) = (new Random(ids), new MatchQueue<long, int>(), new Dictionary<long, (int, int)>());
        for (var step = 0; step < 30_000; step++)
        {
            // A long's hash code is the XOR of its halves.
            var request = ((long)random.Next(4) << 32) | (long)random.Next(ids);
            Assert.Equal(model.ContainsKey(request), queue.Contains(request));
            if (random.Next(2) == 0)
            {
                Assert.Equal(model.Remove(request), queue.Remove(request));
            }
            else
            {
                model[request] = (random.Next(100), step);
                queue.Add(request, random.Next(3), model[request].Item1);
            }
        }

        Assert.Equal(model.Count, queue.Count);
        Assert.Equal(model.OrderBy(entry => entry.Value).Select(entry => entry.Key), queue.Match<int, int>([new(0, 9, int.MaxValue, 0)], Fits).Select(pair => pair.Request));
    }

    [Fact]
    public void Match_NoFreeSlot_AsksNothing()
    {
        _queue.Add(1, 1, 0);
        Assert.Empty(_queue.Match<string, int>([new("busy", 1, 0, 0), new("overbooked", 1, -1, 0)], (_, _) => throw new InvalidOperationException()));
    }

    [Fact]
    public void Match_SlotsThatAddUpPastAnInt_ServesEveryone()
    {
        _queue.Add(1, 1, 0);
        Assert.Equal([new(1, "a")], _queue.Match<string, int>([new("a", 1, int.MaxValue, 0), new("b", 1, int.MaxValue, 0)], Fits));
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
                queue.Add(request, request % 5, request);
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
            _queue.Add(request, request, request);
        }

        var offers = Enumerable.Range(0, Length + 1).Select(offer => new Supply<int, int>(offer, offer, 1, offer));
        var pairs = _queue.Match(offers, (request, offer) => request == Length ? offer == 0 : offer == request || offer == request + 1);
        Assert.Equal([.. Enumerable.Range(1, Length), 0], pairs.Select(pair => pair.Offer));
    }

    private static bool Fits(int need, int size) => need <= size;
}
