using System.Numerics;

namespace Kosto.Broker.Matching;

/// <summary>
/// The compatibility graph, discovered as it is needed. In a dense market a class finds a partner in a question or two,
/// and the graph is never built. A class that keeps asking has its whole row worked out once, so none asks more than
/// about 1.25 times per class on the other side.
/// </summary>
/// <param name="relevant">The right classes that a later search may still name.</param>
internal sealed class LazyGraph(int leftCount, int rightCount, ClassSet relevant, Func<int, int, bool> compatible)
{
    private readonly int[] _asked = new int[leftCount];

    /// <summary>Only a row's words that are not zero, so that a sparse one is short.</summary>
    private readonly RowWord[]?[] _rows = new RowWord[leftCount][];
    private readonly List<RowWord> _scratch = [];

    /// <summary>
    /// The first class of <paramref name="among"/>, starting at <paramref name="from"/>, that suits
    /// <paramref name="left"/>.
    /// </summary>
    public int Next(int left, ClassSet among, int from)
    {
        if (_rows[left] is { } known)
        {
            return Next(known, among, from);
        }

        for (var right = among.Next(from); right != ClassSet.None; right = among.Next(right + 1))
        {
            if (_asked[left] > rightCount / 4)
            {
                var row = BuildRow(left);
                _rows[left] = row;
                return Next(row, among, right);
            }

            _asked[left]++;
            if (compatible(left, right))
            {
                return right;
            }
        }

        return ClassSet.None;
    }

    private static int Next(RowWord[] row, ClassSet among, int from)
    {
        // A binary search finds the first word that can hold a class from this one on.
        var low = 0;
        var high = row.Length;
        while (low < high)
        {
            var middle = (low + high) >> 1;
            if (row[middle].Index < from >> 6)
            {
                low = middle + 1;
            }
            else
            {
                high = middle;
            }
        }

        var words = among.Words;
        foreach (var (index, bits) in row.AsSpan(low))
        {
            var found = bits & words[index] & (index == from >> 6 ? ulong.MaxValue << from : ulong.MaxValue);
            if (found != 0)
            {
                return (index << 6) + BitOperations.TrailingZeroCount(found);
            }
        }

        return ClassSet.None;
    }

    private RowWord[] BuildRow(int left)
    {
        _scratch.Clear();
        for (var index = 0; index < relevant.Words.Length; index++)
        {
            var bits = 0UL;
            for (var open = relevant.Words[index]; open != 0; open &= open - 1)
            {
                var bit = BitOperations.TrailingZeroCount(open);
                bits |= (compatible(left, (index << 6) + bit) ? 1UL : 0) << bit;
            }

            if (bits != 0)
            {
                _scratch.Add(new RowWord(index, bits));
            }
        }

        return [.. _scratch];
    }

    /// <summary>The bits of 64 right classes, starting at 64 times the index.</summary>
    private readonly record struct RowWord(int Index, ulong Bits);
}
