using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;

namespace Kosto.Payments.Chain.Following;

/// <summary>Reads the contract's numbered events forwards with no gap, or refuses the provider's answer.</summary>
/// <param name="chain">The chain.</param>
/// <param name="start">Where an earlier scan stopped, or the start of a new one.</param>
internal sealed class EventReader(ChainClient chain, ScanPosition start)
{
    private readonly List<EventLog> _lastOfEachReply = [.. start.Events.TakeLast(1)];

    /// <summary>Worth keeping also after a failure.</summary>
    public ScanPosition Position { get; private set; } = start;

    public int Requests { get; private set; }

    /// <summary>One reply is of one fork, so the block of its last event tells whether all of it is canonical.</summary>
    public IReadOnlyList<EventLog> LastOfEachReply => _lastOfEachReply;

    /// <summary>The last block whose events are all in hand. Only an event of a later block proves that a block has no more.</summary>
    public long ProvedThrough => Position.Events.Count == 0 ? Position.From - 1 : Position.Events[^1].Block - 1;

    /// <summary>Makes one request.</summary>
    /// <param name="to">The last block to read.</param>
    /// <param name="count">The count of events in that block.</param>
    /// <param name="cancellation">Stops the request.</param>
    /// <returns>False if the provider has left an event out. <see cref="Position"/> then ends before the gap.</returns>
    public async Task<bool> ReadAsync(long to, long count, CancellationToken cancellation)
    {
        var (from, before) = (Position.Through + 1, Position.Count());
        if (from > to)
        {
            return false;
        }

        Requests++;
        var (logs, through) = await chain.Logs.NextAsync([], from, to, cancellation);
        var numbered = logs.Where(ContractEvents.IsNumbered).OrderBy(ContractEvents.SequenceOf).DistinctBy(ContractEvents.SequenceOf).ToList();
        var unbroken = numbered.TakeWhile((log, index) => ContractEvents.SequenceOf(log) == before + index + 1 && log.Block >= from && log.Block <= through).ToList();
        if (before + unbroken.Count > count)
        {
            throw EthereumNode.Behind($"returns more events than the {count} that the contract has emitted");
        }

        _lastOfEachReply.AddRange(unbroken.TakeLast(1));
        Position = Position with { Through = through, Events = [.. Position.Events, .. unbroken] };
        var isWhole = Position.Count() == count || (unbroken.Count == numbered.Count && through < to);
        if (!isWhole)
        {
            // Perhaps the provider cuts long answers short without saying so.
            chain.Logs.Narrow(through - from + 1);
        }

        return isWhole;
    }

    public KostoException Missing(long count) => new(
        KostoError.Unavailable,
        $"The chain's endpoint does not return event {Position.Count() + 1} of the {count} that the contract has emitted.",
        $"It may be catching up, or have pruned its logs from block {Position.From}. If this lasts, use another endpoint, or run `kosto channel resync`.");
}
