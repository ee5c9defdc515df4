using System.Collections.Immutable;
using Kosto.DevChain.State;

namespace Kosto.DevChain.Blocks;

/// <summary>
/// The mined blocks, each with the state after it. Their numbers have gaps: idle time passes as one empty block a
/// second, and those are derived from the mined block before them instead of being kept.
/// </summary>
internal sealed class History
{
    private readonly ImmutableList<(Block Block, WorldState State)> _mined;
    private readonly ImmutableDictionary<Hash, long> _blockOfTransaction;

    private History(ImmutableList<(Block, WorldState)> mined, ImmutableDictionary<Hash, long> blockOfTransaction)
    {
        _mined = mined;
        _blockOfTransaction = blockOfTransaction;
    }

    public static History Empty { get; } = new([], ImmutableDictionary<Hash, long>.Empty);

    public Block Last => _mined[^1].Block;

    public WorldState State => _mined.IsEmpty ? WorldState.Empty : _mined[^1].State;

    public History Append(Block block) => new(
        _mined.Add((block, State.Apply(block.Changes))),
        _blockOfTransaction.SetItems(block.Transactions.Select(mined => KeyValuePair.Create(mined.Transaction.Hash, block.Header.Number))));

    public History Through(long number) => new(
        _mined.GetRange(0, IndexAt(number) + 1),
        _blockOfTransaction.RemoveRange(Between(number + 1, long.MaxValue).SelectMany(block => block.Transactions).Select(mined => mined.Transaction.Hash)));

    /// <summary>The caller knows that the number is not past the head.</summary>
    public (Block Block, WorldState State) At(long number)
    {
        var (block, state) = _mined[IndexAt(number)];
        return (block.Header.Number == number ? block : block.IdleSuccessor(number - block.Header.Number), state);
    }

    /// <summary>The mined blocks in a range.</summary>
    public IEnumerable<Block> Between(long from, long to) =>
        _mined.Skip(IndexAt(from - 1) + 1).Select(entry => entry.Block).TakeWhile(block => block.Header.Number <= to);

    public Block? BlockOf(Hash transaction) =>
        _blockOfTransaction.TryGetValue(transaction, out var number) ? At(number).Block : null;

    /// <summary>The last mined block at or before a number, or -1.</summary>
    private int IndexAt(long number)
    {
        var low = 0;
        var high = _mined.Count;
        while (low < high)
        {
            var middle = (low + high) / 2;
            (low, high) = _mined[middle].Block.Header.Number <= number ? (middle + 1, high) : (low, middle);
        }

        return low - 1;
    }
}
