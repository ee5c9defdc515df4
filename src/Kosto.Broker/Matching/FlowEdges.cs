using System.Runtime.InteropServices;

namespace Kosto.Broker.Matching;

/// <summary>How many units each left class has placed in each right class, listed by right class.</summary>
internal sealed class FlowEdges(int rightCount)
{
    /// <summary>Edge 0 is unused, and ends every list.</summary>
    public const int End = 0;

    private readonly List<Edge> _edges = [default];
    private readonly Dictionary<(int Left, int Right), int> _numbers = [];
    private readonly int[] _first = new int[rightCount];

    public IEnumerable<Edge> All => _edges.Where(edge => edge.Units > 0);

    public ref Edge this[int edge] => ref CollectionsMarshal.AsSpan(_edges)[edge];

    public int First(int right) => _first[right];

    public void Add(int left, int right, int units)
    {
        ref var number = ref CollectionsMarshal.GetValueRefOrAddDefault(_numbers, (left, right), out var known);
        if (!known)
        {
            number = _edges.Count;
            _edges.Add(new Edge { Left = left, Right = right });
        }

        ref var edge = ref this[number];
        if (edge.Units == 0)
        {
            // An edge is in its right class's list only while it has units. It joins at the front.
            edge.Previous = End;
            edge.Next = _first[right];
            this[edge.Next].Previous = number;
            _first[right] = number;
        }

        edge.Units += units;
    }

    public void Subtract(int number, int units)
    {
        ref var edge = ref this[number];
        edge.Units -= units;
        if (edge.Units != 0)
        {
            return;
        }

        if (edge.Previous == End)
        {
            _first[edge.Right] = edge.Next;
        }
        else
        {
            this[edge.Previous].Next = edge.Next;
        }

        this[edge.Next].Previous = edge.Previous;
    }

    internal struct Edge
    {
        public int Left;
        public int Right;
        public int Units;
        public int Previous;
        public int Next;
    }
}
