using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;

namespace Kosto.Payments.Chain.Following;

/// <summary>What one request for older events gave.</summary>
/// <param name="Position">Where the next request starts.</param>
/// <param name="Events">The events that were read, newest first.</param>
internal sealed record HistoryStep(HistoryPosition Position, List<EventLog> Events);

/// <summary>
/// Reads the contract's numbered events backwards, and skips none. It ends at event 1, so it needs no exact first
/// block.
/// </summary>
internal sealed class HistoryReader(ChainClient chain)
{
    /// <summary>Enough to halve the widest range down to one block.</summary>
    private const int MaxBrokenRepliesInARow = 20;

    /// <summary>
    /// The first block is the number that the contract saw, which on a rollup may be another chain's. So the search
    /// goes this far beyond it.
    /// </summary>
    private const int RangesBeyondFirstBlock = 4;

    private int _brokenReplies;
    private int _rangesBeyond;

    /// <summary>The endpoint does not have the next event, as when it has pruned its logs.</summary>
    public bool HasGivenUp { get; private set; }

    /// <summary>Reads one range of blocks.</summary>
    public async Task<HistoryStep> ReadAsync(HistoryPosition position, CancellationToken cancellation)
    {
        var range = await chain.Logs.PreviousAsync(position.NextBlock, cancellation);
        var unread = range.Logs
            .Where(log => ContractEvents.IsNumbered(log) && ContractEvents.SequenceOf(log) <= position.UnreadEvents)
            .OrderByDescending(ContractEvents.SequenceOf)
            .DistinctBy(ContractEvents.SequenceOf)
            .ToList();
        bool IsNext(EventLog log, int index) =>
            ContractEvents.SequenceOf(log) == position.UnreadEvents - index && log.Block <= position.NextBlock;
        var events = unread.TakeWhile(IsNext).ToList();
        var next = new HistoryPosition(
            UnreadEvents: position.UnreadEvents - events.Count,
            ProvedBlock: events.Count > 0 ? events[^1].Block : position.ProvedBlock,
            NextBlock: range.From - 1);
        if (next.UnreadEvents == 0)
        {
            return new HistoryStep(next, events);
        }

        if (events.Count > 0)
        {
            _brokenReplies = 0;
            _rangesBeyond = 0;
        }

        if (events.Count < unread.Count)
        {
            // An event is missing. Perhaps the provider cuts long answers short without saying so.
            chain.Logs.Narrow(range.Blocks);
            _brokenReplies++;
            HasGivenUp = _brokenReplies > MaxBrokenRepliesInARow;
            return new HistoryStep(next.Rewound(), events);
        }

        var firstBlock = await chain.FirstBlockAsync(cancellation);
        if (range.From <= firstBlock)
        {
            _rangesBeyond++;
        }

        var isAtGenesis = range.From == 0;
        HasGivenUp = events.Count == 0 && (isAtGenesis || _rangesBeyond > RangesBeyondFirstBlock);
        return new HistoryStep(HasGivenUp || isAtGenesis ? next.Rewound() : next, events);
    }
}
