using Kosto.DevChain.Blocks;
using Kosto.DevChain.Execution;
using Kosto.Payments.Chain.Rpc;

namespace Kosto.DevChain;

/// <summary>The chain at one moment.</summary>
/// <param name="History">The mined blocks.</param>
/// <param name="Head">The newest block, mined or idle.</param>
/// <param name="Pool">What waits.</param>
internal sealed record ChainSnapshot(History History, BlockHeader Head, TransactionPool Pool)
{
    public bool Has(long number) => number >= 0 && number <= Head.Number;

    public Hash HashOf(long number) => Has(number) ? History.At(number).Block.Header.Hash : default;

    public long? NumberOf(Hash block)
    {
        var number = Block.NumberIn(block);
        return Has(number) && HashOf(number) == block ? number : null;
    }

    /// <summary>Every mined transaction with its receipt, oldest first.</summary>
    public IEnumerable<MinedTransaction> Transactions() =>
        History.Between(0, Head.Number).SelectMany(block => block.Transactions);

    public Evm EvmAt(long number)
    {
        var (block, state) = History.At(number);
        return new Evm(state, block.Header, HashOf);
    }
}
