namespace Kosto.Baselines.Matching;

/// <summary>
/// The paper's baseline: Mucha and Sankowski, "Maximum Matchings via Gaussian Elimination" (FOCS 2004), for bipartite
/// graphs. It is Monte Carlo: the result is always a matching, and falls short of the maximum with a probability of at
/// most n / <see cref="PrimeField.Prime"/>. Products are the classical ones, so it takes time cubic in n.
/// </summary>
internal static class MuchaSankowski
{
    public static List<(int Left, int Right)> Match(
        int leftCount, int rightCount, Func<int, int, bool> hasEdge, Random random)
    {
        // The Edmonds matrix, with a random value for each edge, has the size of a maximum matching as its rank.
        var edmonds = new LazyMatrix(
            leftCount, rightCount, (left, right) => hasEdge(left, right) ? PrimeField.Reduce(random.Next(1, PrimeField.Prime)) : 0);
        var pivots = InvertLargestSubmatrix(edmonds, rightCount);

        // The pivots' rows and columns have a perfect matching. Exchanging left the inverse where the submatrix was:
        // its entry for (right j, left i) is in the row of pivot j and the column of pivot i.
        var exchanged = pivots.ConvertAll(pivot => edmonds.Row(pivot.Left));
        var inverse = new LazyMatrix(pivots.Count, pivots.Count, (j, i) => exchanged[j][pivots[i].Right]);
        var matching = new List<(int, int)>();
        for (var i = 0; i < pivots.Count; i++)
        {
            // An edge is in some perfect matching if its entry of the inverse is not zero (Rabin and Vazirani), and one
            // step of elimination on that entry gives the inverse for the graph without the edge's two ends.
            var column = inverse.Column(i);
            var j = Enumerable.Range(0, pivots.Count).First(
                j => column[j] != 0 && hasEdge(pivots[i].Left, pivots[j].Right));
            matching.Add((pivots[i].Left, pivots[j].Right));
            inverse.Eliminate(column, inverse.Row(j), column[j], firstLiveColumn: i + 1);
            inverse.Drop(j);
        }

        return matching;
    }

    /// <summary>
    /// Gauss-Jordan exchange steps in place, which find a largest non-singular submatrix and invert it in one pass.
    /// </summary>
    private static List<(int Left, int Right)> InvertLargestSubmatrix(LazyMatrix matrix, int columns)
    {
        var pivots = new List<(int, int)>();
        var used = new HashSet<int>();
        for (var right = 0; right < columns; right++)
        {
            var column = matrix.Column(right);
            var left = Enumerable.Range(0, column.Length).FirstOrDefault(
                left => column[left] != 0 && !used.Contains(left), -1);
            if (left < 0)
            {
                continue;
            }

            // With these two changes, one rank-one update also scales the pivot's row and column and inverts the pivot.
            var row = matrix.Row(left);
            var pivot = column[left];
            column[left] = pivot - 1;
            row[right] = pivot + 1;
            matrix.Eliminate(column, row, pivot, firstLiveColumn: 0);
            pivots.Add((left, right));
            used.Add(left);
        }

        return pivots;
    }
}
