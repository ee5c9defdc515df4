namespace Kosto.Payments.Chain.Rpc;

/// <summary>
/// Reads logs in ranges as wide as the provider allows. Providers cap blocks, results or bytes, each in its own words,
/// so any refusal halves the range, and a run of successes doubles it again.
/// </summary>
internal sealed class LogScanner(EthereumNode node, Address contract)
{
    private const long WidestBlocks = 1 << 20;
    private const int ShortestRun = 8;
    private const int LongestRun = 64;

    private int _successes;
    private int _run = ShortestRun;
    private bool _isWidthUntried;

    /// <summary>How many blocks the next request may span.</summary>
    public long Blocks { get; private set; } = 8192;

    /// <returns>The logs of a range that starts at <paramref name="from"/>, and its last block.</returns>
    public async Task<(List<EventLog> Logs, long Through)> NextAsync(IReadOnlyList<Hash> topics, long from, long to, CancellationToken cancellation)
    {
        while (true)
        {
            var through = Math.Min(to, from + Blocks - 1);
            if (await TryAsync(topics, from, through, cancellation) is { } logs)
            {
                return (logs, through);
            }
        }
    }

    /// <returns>The logs of a range that ends at <paramref name="to"/>, and its first block.</returns>
    public async Task<(List<EventLog> Logs, long From)> PreviousAsync(long to, CancellationToken cancellation)
    {
        while (true)
        {
            var from = Math.Max(0, to - Blocks + 1);
            if (await TryAsync([], from, to, cancellation) is { } logs)
            {
                return (logs, from);
            }
        }
    }

    public async Task<List<EventLog>> AllAsync(IReadOnlyList<Hash> topics, long from, long to, CancellationToken cancellation)
    {
        List<EventLog> found = [];
        while (from <= to)
        {
            var (logs, through) = await NextAsync(topics, from, to, cancellation);
            found.AddRange(logs);
            from = through + 1;
        }

        return found;
    }

    /// <summary>Asks for less after a range of so many blocks was refused or cut short.</summary>
    public void Narrow(long blocks)
    {
        // A fixed cap refuses every wider range, so each such refusal makes the next try wait longer.
        _run = _isWidthUntried ? Math.Min(2 * _run, LongestRun) : _run;
        Blocks = Math.Max(1, Math.Min(Blocks, blocks) / 2);
        (_successes, _isWidthUntried) = (0, false);
    }

    /// <returns>Null if a narrower range should be tried.</returns>
    private async Task<List<EventLog>?> TryAsync(IReadOnlyList<Hash> topics, long from, long to, CancellationToken cancellation)
    {
        var (logs, error) = await node.LogsAsync(contract, topics, from, to, cancellation);
        if (error is not null && from == to)
        {
            throw error.ToException("eth_getLogs");
        }

        if (error is not null)
        {
            Narrow(to - from + 1);
            return null;
        }

        if (to - from + 1 == Blocks)
        {
            NoteFullRange();
        }

        return logs;
    }

    private void NoteFullRange()
    {
        _run = _isWidthUntried ? ShortestRun : _run;
        _successes++;
        _isWidthUntried = _successes >= _run;
        if (_isWidthUntried)
        {
            (Blocks, _successes) = (Math.Min(2 * Blocks, WidestBlocks), 0);
        }
    }
}
