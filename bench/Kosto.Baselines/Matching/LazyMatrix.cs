using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Kosto.Baselines.Matching;

/// <summary>
/// A matrix over <see cref="PrimeField"/> whose rank-one updates are put off and then applied together as one matrix
/// product: the lazy elimination by which Mucha and Sankowski reduce matching to matrix multiplication.
/// </summary>
internal sealed class LazyMatrix
{
    private const int TileRows = 4;
    private const int PanelColumns = 256;

    private readonly double[][] _rows;

    // The true matrix is _rows - _left * _right, over the first _pending columns of _left and rows of _right.
    private readonly double[][] _left;
    private readonly double[][] _right;
    private readonly bool[] _dropped;
    private readonly int _stride;
    private int _pending;

    public LazyMatrix(int rows, int columns, Func<int, int, double> entry)
    {
        _stride = (columns + (2 * Vector<double>.Count) - 1) / (2 * Vector<double>.Count) * 2 * Vector<double>.Count;
        _rows = Allocate(rows, _stride);
        _left = Allocate(rows, PrimeField.MaxTerms);
        _right = Allocate(PrimeField.MaxTerms, _stride);
        _dropped = new bool[rows];
        for (var row = 0; row < rows; row++)
        {
            for (var column = 0; column < columns; column++)
            {
                _rows[row][column] = entry(row, column);
            }
        }
    }

    public double[] Row(int row)
    {
        double[] values = [.. _rows[row]];
        var sums = Vectors(values);
        for (var term = 0; term < _pending; term++)
        {
            var factor = _left[row][term];
            var right = Vectors(_right[term]);
            for (var i = 0; i < sums.Length; i++)
            {
                sums[i] -= right[i] * factor;
            }
        }

        foreach (ref var sum in sums)
        {
            sum = PrimeField.Reduce(sum);
        }

        return values;
    }

    /// <summary>Zero in the rows that were dropped.</summary>
    public double[] Column(int column)
    {
        var right = new double[PrimeField.MaxTerms];
        for (var term = 0; term < _pending; term++)
        {
            right[term] = _right[term][column];
        }

        var values = new double[_rows.Length];
        var factors = Vectors(right);
        for (var row = 0; row < values.Length; row++)
        {
            if (!_dropped[row])
            {
                var left = Vectors(_left[row]);
                var sum = Vector<double>.Zero;
                for (var i = 0; i < left.Length; i++)
                {
                    sum += left[i] * factors[i];
                }

                values[row] = PrimeField.Reduce(_rows[row][column] - Vector.Sum(sum));
            }
        }

        return values;
    }

    /// <summary>The row will not be read again, and is no longer kept up to date.</summary>
    public void Drop(int row) => _dropped[row] = true;

    /// <summary>
    /// Subtracts <paramref name="column"/> times <paramref name="row"/> over <paramref name="pivot"/>. Columns before
    /// <paramref name="firstLiveColumn"/> will not be read again.
    /// </summary>
    public void Eliminate(double[] column, double[] row, double pivot, int firstLiveColumn)
    {
        var scale = PrimeField.Invert(pivot);
        for (var i = 0; i < column.Length; i++)
        {
            _left[i][_pending] = PrimeField.Reduce(column[i] * scale);
        }

        _right[_pending] = row;
        if (++_pending == PrimeField.MaxTerms)
        {
            ApplyPending(firstLiveColumn);
        }
    }

    private static double[][] Allocate(int rows, int columns) =>
        [.. Enumerable.Range(0, rows).Select(_ => new double[columns])];

    private static Span<Vector<double>> Vectors(double[] values) =>
        MemoryMarshal.Cast<double, Vector<double>>(values.AsSpan());

    /// <summary>
    /// The product, a panel of columns at a time so that it stays in cache, packed in the order that the tiles read it.
    /// </summary>
    private void ApplyPending(int firstLiveColumn)
    {
        var live = Enumerable.Range(0, _rows.Length).Where(row => !_dropped[row]).ToArray();
        var panel = new (Vector<double>, Vector<double>)[PanelColumns / Vector<double>.Count / 2 * PrimeField.MaxTerms];
        var spareRow = new double[_stride];
        var spareLeft = new double[PrimeField.MaxTerms];
        var pairs = _stride / Vector<double>.Count / 2;
        for (var first = firstLiveColumn / Vector<double>.Count / 2; first < pairs; first += panel.Length / PrimeField.MaxTerms)
        {
            var width = Math.Min(panel.Length / PrimeField.MaxTerms, pairs - first);
            for (var term = 0; term < PrimeField.MaxTerms; term++)
            {
                var right = Vectors(_right[term])[(2 * first)..];
                for (var pair = 0; pair < width; pair++)
                {
                    panel[(pair * PrimeField.MaxTerms) + term] = (right[2 * pair], right[(2 * pair) + 1]);
                }
            }

            for (var i = 0; i < live.Length; i += TileRows)
            {
                Tile(At(i), At(i + 1), At(i + 2), At(i + 3), panel.AsSpan(0, width * PrimeField.MaxTerms), 2 * first);
            }
        }

        _pending = 0;

        (double[], double[]) At(int i) => i < live.Length ? (_rows[live[i]], _left[live[i]]) : (spareRow, spareLeft);
    }

    /// <summary>Four rows by two vectors at a time, with the eight sums in registers.</summary>
    private static void Tile(
        (double[] Row, double[] Left) a, (double[] Row, double[] Left) b, (double[] Row, double[] Left) c, (double[] Row, double[] Left) d,
        ReadOnlySpan<(Vector<double>, Vector<double>)> panel, int at)
    {
        for (; !panel.IsEmpty; panel = panel[PrimeField.MaxTerms..], at += 2)
        {
            Vector<double> a0 = default, a1 = default, b0 = default, b1 = default, c0 = default, c1 = default, d0 = default, d1 = default;
            for (var term = 0; term < PrimeField.MaxTerms; term++)
            {
                var (x, y) = panel[term];
                Accumulate(ref a0, ref a1, new(a.Left[term]), x, y);
                Accumulate(ref b0, ref b1, new(b.Left[term]), x, y);
                Accumulate(ref c0, ref c1, new(c.Left[term]), x, y);
                Accumulate(ref d0, ref d1, new(d.Left[term]), x, y);
            }

            Subtract(Vectors(a.Row), at, a0, a1);
            Subtract(Vectors(b.Row), at, b0, b1);
            Subtract(Vectors(c.Row), at, c0, c1);
            Subtract(Vectors(d.Row), at, d0, d1);
        }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        static void Accumulate(
            ref Vector<double> first,
            ref Vector<double> second,
            Vector<double> factor,
            Vector<double> x,
            Vector<double> y)
        {
            first = Vector.MultiplyAddEstimate(factor, x, first);
            second = Vector.MultiplyAddEstimate(factor, y, second);
        }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        static void Subtract(Span<Vector<double>> row, int at, Vector<double> first, Vector<double> second)
        {
            row[at] = PrimeField.Reduce(row[at] - first);
            row[at + 1] = PrimeField.Reduce(row[at + 1] - second);
        }
    }
}
