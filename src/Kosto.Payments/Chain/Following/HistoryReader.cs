using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;

namespace Kosto.Payments.Chain.Following;

/// <summary>Reads the contract's numbered events backwards with no gap. It ends at event 1, so it needs no exact first block.</summary>
internal sealed class HistoryReader(ChainClient chain)
{
    /// <summary>Enough to halve the widest range down to one block.</summary>
    private const int MaxGapsInARow = 20;

    /// <summary>The first block is a contract's word, which on a rollup may be of another chain, so the search goes this far beyond it.</summary>
    private const int RangesBeyondFirstBlock = 4;

    private int _gaps;
    private int _rangesBeyond;

    /// <summary>The endpoint does not have the next event, as when it has pruned its logs.</summary>
    public bool HasGivenUp { get; private set; }

    /// <summary>Reads one range.</summary>
    /// <returns>The next position, and the events before it, newest first.</returns>
    public async Task<(HistoryPosition Position, List<EventLog> Events)> ReadAsync(HistoryPosition position, CancellationToken cancellation)
    {
        var (logs, from) = await chain.Logs.PreviousAsync(position.NextBlock, cancellation);
        var unread = logs.Where(log => ContractEvents.IsNumbered(log) && ContractEvents.SequenceOf(log) <= position.UnreadEvents)
            .OrderByDescending(ContractEvents.SequenceOf).DistinctBy(ContractEvents.SequenceOf).ToList();
        var events = unread.TakeWhile((log, index) => ContractEvents.SequenceOf(log) == position.UnreadEvents - index && log.Block <= position.NextBlock).ToList();
        var next = new HistoryPosition(position.UnreadEvents - events.Count, events.Count > 0 ? events[^1].Block : position.ProvedBlock, from - 1);
        if (next.UnreadEvents == 0)
        {
            return (next, events);
        }

        if (events.Count > 0)
        {
            (_gaps, _rangesBeyond) = (0, 0);
        }

        if (events.Count < unread.Count)
        {
            // Perhaps the provider cuts long answers short without saying so.
            chain.Logs.Narrow(position.NextBlock - from + 1);
            _gaps++;
            HasGivenUp = _gaps > MaxGapsInARow;
            return (next.Rewound(), events);
        }

        _rangesBeyond += from <= await chain.FirstBlockAsync(cancellation) ? 1 : 0;
        HasGivenUp = events.Count == 0 && (from == 0 || _rangesBeyond > RangesBeyondFirstBlock);
        return (HasGivenUp || from == 0 ? next.Rewound() : next, events);
    }
}
