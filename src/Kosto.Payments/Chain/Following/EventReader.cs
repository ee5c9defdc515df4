using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;

namespace Kosto.Payments.Chain.Following;

/// <summary>Reads the contract's numbered events forwards with no gap, or refuses the provider's answer.</summary>
/// <param name="chain">The chain.</param>
/// <param name="start">Where an earlier scan stopped, or the start of a new one.</param>
internal sealed class EventReader(ChainClient chain, ScanPosition start)
{
    private readonly List<EventLog> _lastOfEachReply = [.. start.Events.TakeLast(1)];

    /// <summary>What has been read so far. A request that fails leaves it as it was.</summary>
    public ScanPosition Position { get; private set; } = start;

    public int Requests { get; private set; }

    /// <summary>A reply is of one fork, so the block of its last event tells whether all of it is canonical.</summary>
    public IReadOnlyList<EventLog> LastOfEachReply => _lastOfEachReply;

    /// <summary>
    /// The last block whose events have all been read. Only an event of a later block proves that a block has no more.
    /// </summary>
    public long ProvedThrough => Position.Events.Count == 0 ? Position.From - 1 : Position.Events[^1].Block - 1;

    /// <summary>Whether at least one block with events is proved complete.</summary>
    public bool HasWholeBlock => Position.Events.Count > 0 && Position.Events[0].Block <= ProvedThrough;

    /// <summary>Makes one request.</summary>
    /// <param name="to">The last block to read.</param>
    /// <param name="count">The count of events in that block.</param>
    /// <param name="cancellation">Stops the request.</param>
    /// <returns>False if the provider has left an event out. <see cref="Position"/> then ends before it.</returns>
    public async Task<bool> ReadAsync(long to, long count, CancellationToken cancellation)
    {
        var from = Position.Through + 1;
        var countBefore = Position.Count();
        if (from > to)
        {
            return false;
        }

        Requests++;
        var range = await chain.Logs.NextAsync([], from, to, cancellation);
        var numbered = range.Logs
            .Where(ContractEvents.IsNumbered)
            .OrderBy(ContractEvents.SequenceOf)
            .DistinctBy(ContractEvents.SequenceOf)
            .ToList();
        bool IsNext(EventLog log, int index) =>
            ContractEvents.SequenceOf(log) == countBefore + index + 1 && range.Includes(log.Block);
        var unbroken = numbered.TakeWhile(IsNext).ToList();
        if (countBefore + unbroken.Count > count)
        {
            throw EthereumNode.Behind($"returns more events than the {count} that the contract has emitted");
        }

        _lastOfEachReply.AddRange(unbroken.TakeLast(1));
        Position = Position with { Through = range.Through, Events = [.. Position.Events, .. unbroken] };
        var hasAllEvents = Position.Count() == count;
        var restMayFollow = unbroken.Count == numbered.Count && range.Through < to;
        if (hasAllEvents || restMayFollow)
        {
            return true;
        }

        // Perhaps the provider cuts long answers short without saying so.
        chain.Logs.Narrow(range.Blocks);
        return false;
    }

    public KostoException Missing(long count) => new(
        KostoError.Unavailable,
        $"The chain's endpoint does not return event {Position.Count() + 1} of the {count} "
        + "that the contract has emitted.",
        $"It may be catching up, or have pruned its logs from block {Position.From}. "
        + "If this lasts, use another endpoint, or run `kosto channel resync`.");
}
