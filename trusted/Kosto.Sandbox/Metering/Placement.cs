namespace Kosto.Sandbox.Metering;

/// <summary>
/// Decides how many units are pending at each point, so that the true count there is the counter plus that constant.
/// Any choice gives an exact count, since each edge's update makes up the difference. This one makes the update zero
/// on a spanning tree of the heaviest edges (Kruskal's algorithm, over a union-find that keeps differences).
/// </summary>
internal sealed class Placement
{
    private readonly int[] _parent;
    private readonly int[] _size;
    private readonly long[] _aboveParent;

    public Placement(FlowGraph graph)
    {
        _parent = [.. Enumerable.Range(0, graph.Points)];
        _size = new int[graph.Points];
        _aboveParent = new long[graph.Points];

        // Fixed edges go first. A cycle of them holds only jumps, which cost nothing, so they cannot contradict each
        // other. The sort is stable, and so repeatable.
        static float Priority(Edge edge) => edge.Kind == EdgeKind.Fixed ? float.PositiveInfinity : edge.Weight;

        foreach (var edge in graph.Edges.OrderByDescending(Priority))
        {
            Join(edge);
        }
    }

    /// <summary>
    /// The units executed but not yet counted at a point. It is negative where the counter runs ahead.
    /// </summary>
    public long PendingAt(int point) => Find(point).Above - Find(FlowGraph.Settled).Above;

    /// <summary>What must be added to the counter along an edge.</summary>
    public long UpdateOn(Edge edge) => Find(edge.From).Above + edge.Units - Find(edge.To).Above;

    private void Join(Edge edge)
    {
        var from = Find(edge.From).Root;
        var to = Find(edge.To).Root;
        if (from != to)
        {
            var update = UpdateOn(edge);
            var (child, parent, above) = _size[to] <= _size[from] ? (to, from, update) : (from, to, -update);
            _parent[child] = parent;
            _aboveParent[child] = above;
            _size[parent] += _size[child] + 1;
        }
    }

    private (int Root, long Above) Find(int point)
    {
        var above = 0L;
        for (; _parent[point] != point; point = _parent[point])
        {
            above += _aboveParent[point];
        }

        return (point, above);
    }
}
