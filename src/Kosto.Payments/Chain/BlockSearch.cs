using Kosto.Payments.Chain.Rpc;

namespace Kosto.Payments.Chain;

/// <summary>Bisects block headers, which needs neither old state nor logs.</summary>
internal static class BlockSearch
{
    /// <summary>
    /// The first block that is late enough, or <paramref name="last"/> if none is. A block that the endpoint has pruned
    /// counts as too early.
    /// </summary>
    public static async Task<long> FirstAsync(
        EthereumNode node, long first, long last, Func<BlockHeader, bool> isLateEnough, CancellationToken cancellation)
    {
        while (first < last)
        {
            var middle = first + ((last - first) / 2);
            var block = await node.OldBlockAsync(middle, cancellation);
            if (block is not null && isLateEnough(block))
            {
                last = middle;
            }
            else
            {
                first = middle + 1;
            }
        }

        return last;
    }
}
