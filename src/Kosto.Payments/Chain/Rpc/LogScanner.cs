using Kosto.Protocol;

namespace Kosto.Payments;

/// <summary>
/// Reads logs in ranges as wide as the provider allows. Providers cap blocks, results or bytes, each in its own words,
/// so any refusal halves the range, and a run of successes doubles it again.
/// </summary>
internal sealed class LogScanner(EthereumNode node, Address contract)
{
    private const long WidestBlocks = 1 << 20;
    private const int SuccessesBeforeWidening = 8;

    private long _blocks = 8192;
    private int _successes;

    /// <returns>The logs of a range that starts at <paramref name="from"/>, and its last block.</returns>
    public async Task<(List<EventLog> Logs, long Through)> NextAsync(IReadOnlyList<Hash> topics, long from, long to, CancellationToken cancellation)
    {
        while (true)
        {
            var through = Math.Min(to, from + _blocks - 1);
            var (logs, error) = await node.LogsAsync(contract, topics, from, through, cancellation);
            if (error is null)
            {
                if (through < to && ++_successes % SuccessesBeforeWidening == 0)
                {
                    _blocks = Math.Min(2 * _blocks, WidestBlocks);
                }

                return (logs, through);
            }

            if (through == from)
            {
                throw error.ToException("eth_getLogs");
            }

            Narrow(through - from + 1);
        }
    }

    /// <summary>Asks for less after a range of so many blocks was refused or cut short.</summary>
    public void Narrow(long blocks) => (_blocks, _successes) = (Math.Max(1, Math.Min(_blocks, blocks) / 2), 0);
}
