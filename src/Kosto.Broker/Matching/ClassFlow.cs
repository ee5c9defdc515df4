namespace Kosto.Broker.Matching;

/// <summary>
/// Places units of left classes in right classes that have room, by augmenting paths. A unit that has been placed may
/// be moved to make way but is never dropped, so the order of the calls to <see cref="Push"/> is an order of priority.
/// </summary>
internal sealed class ClassFlow
{
    private readonly LazyGraph _graph;
    private readonly FlowEdges _edges;
    private readonly long[] _room;

    // A right class is open while it has room, and then full. Once a failed search has crossed it, no path can ever
    // lead through it to room: it is neither, and no longer live.
    private readonly ClassSet _open;
    private readonly ClassSet _full;
    private readonly ClassSet _live;
    private readonly ClassSet _unvisited;

    private readonly LeftClass[] _left;
    private readonly List<int> _reached = [];
    private int _firstOpen;
    private int _search;

    public ClassFlow(int leftCount, long[] room, Func<int, int, bool> compatible)
    {
        _room = [.. room];
        _open = new ClassSet(room.Length);
        _full = new ClassSet(room.Length);
        _live = new ClassSet(room.Length);
        _unvisited = new ClassSet(room.Length);
        for (var right = 0; right < room.Length; right++)
        {
            if (room[right] > 0)
            {
                _open.Add(right);
            }
        }

        _live.CopyFrom(_open);
        _firstOpen = _open.Next(0);
        _left = new LeftClass[leftCount];
        _edges = new FlowEdges(room.Length);
        _graph = new LazyGraph(leftCount, room.Length, _live, compatible);
    }

    public bool IsFull => _firstOpen == ClassSet.None;

    public IEnumerable<FlowEdges.Edge> Edges() => _edges.All;

    /// <summary>Places as many of the units as can be, and returns how many.</summary>
    public int Push(int left, int units)
    {
        var placed = 0;
        while (placed < units && !IsFull && !_left[left].IsStuck)
        {
            var end = HasRoom(left) ? left : Search(left);
            if (end != ClassSet.None)
            {
                placed += Augment(left, end, units - placed);
            }
        }

        return placed;
    }

    /// <summary>Room only shrinks, so each left class passes over the open classes once in all.</summary>
    private bool HasRoom(int left)
    {
        ref var target = ref _left[left].Target;
        if (target != ClassSet.None && !(_left[left].TargetSuits && _room[target] > 0))
        {
            target = _graph.Next(left, _open, Math.Max(target, _firstOpen));
            _left[left].TargetSuits = true;
        }

        return target != ClassSet.None;
    }

    /// <summary>
    /// Breadth first, for a left class that holds a place which <paramref name="root"/> could use, directly or not, and
    /// that has room elsewhere.
    /// </summary>
    private int Search(int root)
    {
        _search++;
        _left[root].SeenIn = _search;
        _unvisited.CopyFrom(_full);
        _reached.Clear();
        _reached.Add(root);
        for (var i = 0; i < _reached.Count; i++)
        {
            var left = _reached[i];
            var right = _graph.Next(left, _unvisited, 0);
            while (right != ClassSet.None)
            {
                _unvisited.Remove(right);
                var end = ReachHolders(left, right);
                if (end != ClassSet.None)
                {
                    return end;
                }

                right = _graph.Next(left, _unvisited, right + 1);
            }
        }

        Retire();
        return ClassSet.None;
    }

    /// <summary>Visits the left classes that have units in a full right class.</summary>
    /// <returns>The first of them that has room elsewhere, or <see cref="ClassSet.None"/>.</returns>
    private int ReachHolders(int from, int right)
    {
        for (var edge = _edges.First(right); edge != FlowEdges.End; edge = _edges[edge].Next)
        {
            var holder = _edges[edge].Left;
            ref var state = ref _left[holder];
            if (state.SeenIn != _search)
            {
                state.SeenIn = _search;
                state.YieldsTo = from;
                state.YieldsEdge = edge;
                if (HasRoom(holder))
                {
                    return holder;
                }

                _reached.Add(holder);
            }
        }

        return ClassSet.None;
    }

    /// <summary>
    /// Takes all that a failed search reached out of the round, so that failures together cross the graph only once.
    /// </summary>
    private void Retire()
    {
        _reached.ForEach(left => _left[left].IsStuck = true);
        _full.CopyFrom(_unvisited);
        for (var word = 0; word < _live.Words.Length; word++)
        {
            _live.Words[word] = _open.Words[word] | _full.Words[word];
        }
    }

    /// <summary>Moves units along the path that a search found: each class on it yields to the one before.</summary>
    /// <returns>How many units the root has placed.</returns>
    private int Augment(int root, int end, int wanted)
    {
        var target = _left[end].Target;
        var units = (int)Math.Min(wanted, _room[target]);
        for (var left = end; left != root; left = _left[left].YieldsTo)
        {
            units = Math.Min(units, _edges[_left[left].YieldsEdge].Units);
        }

        _edges.Add(end, target, units);
        for (var left = end; left != root; left = _left[left].YieldsTo)
        {
            var yielded = _left[left].YieldsEdge;
            _edges.Subtract(yielded, units);
            _edges.Add(_left[left].YieldsTo, _edges[yielded].Right, units);
        }

        _room[target] -= units;
        if (_room[target] == 0)
        {
            _open.Remove(target);
            _full.Add(target);
            _firstOpen = _open.Next(_firstOpen);
        }

        return units;
    }

    private struct LeftClass
    {
        /// <summary>No open class before this one suits it.</summary>
        public int Target;
        public bool TargetSuits;
        public bool IsStuck;

        /// <summary>The last search that reached it.</summary>
        public int SeenIn;

        /// <summary>On that search's path, the class that takes its place, and the edge that it gives up.</summary>
        public int YieldsTo;
        public int YieldsEdge;
    }
}
