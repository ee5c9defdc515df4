using Kosto.Baselines.Matching;

namespace Kosto.Bench.Matching;

/// <summary>
/// One market, half requests and half offers, solved by the broker's matcher and its peers. Ours is timed from an empty
/// queue and pays for each question about a pair; the peers are handed the finished graph.
/// </summary>
internal sealed record PeerTrial(
    MarketShape Shape,
    bool Classed,
    int Vertices,
    double Density,
    int Matched,
    double KostoMs,
    double? MuchaSankowskiMs,
    double? ScipyMs)
{
    public static async Task<PeerTrial> RunAsync(
        MarketShape shape, bool classed, int vertices, bool withMuchaSankowski, SciPy? sciPy)
    {
        var market = new SyntheticMarket(shape, vertices / 2, vertices / 2, classed);
        market.Check(market.Match());
        var ours = MatchTiming.Of(() => market.Match().Count);
        var graph = market.ToGraph();
        var algebraic = withMuchaSankowski ? MatchTiming.Of(() => Algebraic(graph)) : null;
        var theirs = sciPy is null ? null : await sciPy.TimeAsync(graph);
        if (Array.Exists([algebraic, theirs], peer => peer is not null && peer.Matched != ours.Matched))
        {
            throw new InvalidOperationException(
                $"The matchings differ in size: Kosto {ours.Matched}, Mucha-Sankowski {algebraic?.Matched}, SciPy {theirs?.Matched}.");
        }

        return new PeerTrial(
            shape,
            classed,
            vertices,
            graph.Density,
            ours.Matched,
            ours.Milliseconds,
            algebraic?.Milliseconds,
            theirs?.Milliseconds);
    }

    public static void WarmUp(MarketShape shape, bool classed)
    {
        var market = new SyntheticMarket(shape, 300, 300, classed);
        var graph = market.ToGraph();
        MatchTiming.WarmUp(() => _ = market.Match().Count + Algebraic(graph));
    }

    private static int Algebraic(BitGraph graph) =>
        MuchaSankowski.Match(graph.Rows, graph.Columns, graph.HasEdge, new Random(1)).Count;
}
