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
    private int _successesToWiden = ShortestRun;
    private bool _hasJustWidened;

    /// <summary>How many blocks the next request may span.</summary>
    public long Blocks { get; private set; } = 8192;

    /// <summary>Reads one range that starts at <paramref name="from"/>, and ends by <paramref name="to"/>.</summary>
    public async Task<LogRange> NextAsync(
        IReadOnlyList<Hash> topics, long from, long to, CancellationToken cancellation)
    {
        while (true)
        {
            if (await TryAsync(topics, from, Math.Min(to, from + Blocks - 1), cancellation) is { } range)
            {
                return range;
            }
        }
    }

    /// <summary>Reads one range that ends at <paramref name="to"/>.</summary>
    public async Task<LogRange> PreviousAsync(long to, CancellationToken cancellation)
    {
        while (true)
        {
            if (await TryAsync([], Math.Max(0, to - Blocks + 1), to, cancellation) is { } range)
            {
                return range;
            }
        }
    }

    public async Task<List<EventLog>> AllAsync(
        IReadOnlyList<Hash> topics, long from, long to, CancellationToken cancellation)
    {
        List<EventLog> found = [];
        while (from <= to)
        {
            var range = await NextAsync(topics, from, to, cancellation);
            found.AddRange(range.Logs);
            from = range.Through + 1;
        }

        return found;
    }

    /// <summary>Asks for less after a range of so many blocks was refused or cut short.</summary>
    public void Narrow(long blocks)
    {
        // A fixed cap refuses every wider range, so each such refusal makes the next try wait longer.
        if (_hasJustWidened)
        {
            _successesToWiden = Math.Min(2 * _successesToWiden, LongestRun);
        }

        Blocks = Math.Max(1, Math.Min(Blocks, blocks) / 2);
        _successes = 0;
        _hasJustWidened = false;
    }

    /// <returns>Null if a narrower range should be tried.</returns>
    private async Task<LogRange?> TryAsync(
        IReadOnlyList<Hash> topics, long from, long to, CancellationToken cancellation)
    {
        var reply = await node.LogsAsync(contract, topics, from, to, cancellation);
        var range = new LogRange(reply.Logs, from, to);
        if (reply.Error is not null && from == to)
        {
            throw reply.Error.ToException("eth_getLogs");
        }

        if (reply.Error is not null)
        {
            Narrow(range.Blocks);
            return null;
        }

        if (range.Blocks == Blocks)
        {
            NoteFullRange();
        }

        return range;
    }

    private void NoteFullRange()
    {
        if (_hasJustWidened)
        {
            _successesToWiden = ShortestRun;
        }

        _successes++;
        _hasJustWidened = _successes >= _successesToWiden;
        if (_hasJustWidened)
        {
            Blocks = Math.Min(2 * Blocks, WidestBlocks);
            _successes = 0;
        }
    }
}
