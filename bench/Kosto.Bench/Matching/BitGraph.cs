using System.Numerics;

namespace Kosto.Bench.Matching;

/// <summary>A bipartite graph as rows of bits, least significant first, each padded to whole bytes.</summary>
internal sealed class BitGraph
{
    private readonly int _rowBytes;

    public BitGraph(int rows, int columns, Func<int, int, bool> hasEdge)
    {
        Rows = rows;
        Columns = columns;
        _rowBytes = (columns + 7) / 8;
        Bits = new byte[rows * _rowBytes];
        for (var row = 0; row < rows; row++)
        {
            for (var column = 0; column < columns; column++)
            {
                Bits[(row * _rowBytes) + (column / 8)] |= (byte)((hasEdge(row, column) ? 1 : 0) << (column % 8));
            }
        }
    }

    public int Rows { get; }

    public int Columns { get; }

    public byte[] Bits { get; }

    public double Density => Bits.Sum(bits => (double)BitOperations.PopCount(bits)) / Rows / Columns;

    public bool HasEdge(int row, int column) => ((Bits[(row * _rowBytes) + (column / 8)] >> (column % 8)) & 1) != 0;
}
