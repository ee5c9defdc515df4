using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Following;

/// <summary>Runs inside the transaction that stores the events, so it may be run again and must do no I/O.</summary>
/// <param name="writer">The transaction, which already holds the new rows and cursor.</param>
/// <param name="changed">Each change to one of this account's channels, in order.</param>
/// <param name="revealed">Each new revelation, in order.</param>
internal delegate void ChainHook(
    IWriter writer, IReadOnlyList<ChannelFacts> changed, IReadOnlyList<Revelation> revealed);

/// <summary>Stores events and moves the cursor past them, in one transaction. Replicas may do so at once.</summary>
internal sealed class EventWriter(IStore store, ChainClient chain, Address account, TimeProvider time, ChainHook? hook)
{
    /// <summary>Without events, the cursor is written only once our clock or the chain's has moved this far.</summary>
    public const int IdleWriteSeconds = 3;

    private readonly FirstEventReader _firstEvents = new(store, chain, account);

    /// <summary>How many changes to this account's channels this writer has been given.</summary>
    public long OwnChanges { get; private set; }

    /// <summary>Starts a new store at a block, with the events before it as its <see cref="HistoryGap"/>.</summary>
    /// <returns>The cursor that the store then holds.</returns>
    public Task<ChainCursor> StartAtAsync(
        BlockHeader block, long skippedEvents, BlockHeader head, CancellationToken cancellation)
    {
        var first = CursorAt(block, skippedEvents, head);
        return store.WriteAsync(writer => StartAt(writer, first), cancellation);
    }

    /// <summary>Moves the cursor to a block. The events must be all those in between.</summary>
    /// <returns>The cursor that the store then holds.</returns>
    public async Task<ChainCursor> StoreAsync(
        ChainCursor? cursor, BlockHeader block, List<EventLog> events, BlockHeader head, CancellationToken cancellation)
    {
        var next = CursorAt(block, (cursor?.Events ?? 0) + events.Count, head);
        if (cursor is not null && events.Count == 0 && !await IsWorthWritingAsync(cursor, next, cancellation))
        {
            return cursor;
        }

        var firstEvents = await _firstEvents.ReadAsync(events, head, cancellation);
        var stored = await store.WriteAsync(writer => Commit(writer, cursor, next, events, firstEvents), cancellation);
        OwnChanges += ContractEvents.Changes(events).Count(facts => facts.HasParty(account));
        return stored;
    }

    private static ChainCursor StartAt(IWriter writer, ChainCursor first)
    {
        if (ChainCursor.Read(writer) is { } replicasCursor)
        {
            return replicasCursor;
        }

        // What a command stored earlier is of another block, so those channels are read again.
        ChainTables.ForgetChannels(writer);
        writer.Put(ChainTables.Cursor, first);
        if (first.Events > 0)
        {
            var owesLocks = writer.Scan(Ledgers.Outgoing, Ledgers.Live).Any(ledger => ledger.HasLiveLocks());
            var isRestored = RollbackGuard.IsCatchingUp(writer);
            var position = HistoryPosition.At(first.Block, first.Events);
            writer.Put(ChainTables.Gap, new HistoryGap(first.Block, first.Time, position, isRestored, owesLocks));
        }

        return first;
    }

    private ChainCursor CursorAt(BlockHeader block, long events, BlockHeader head) => new(
        chain.Deployment,
        block.Number,
        block.Hash,
        new ConfirmedTime(block.Time),
        events,
        new HeadTime(head.Time),
        time.GetUtcNow());

    private async Task<bool> IsWorthWritingAsync(ChainCursor cursor, ChainCursor next, CancellationToken cancellation)
    {
        var chainSeconds = next.Time - cursor.Time;
        var localSeconds = (next.SeenAt - cursor.SeenAt).Duration().TotalSeconds;
        if (chainSeconds >= IdleWriteSeconds || localSeconds >= IdleWriteSeconds)
        {
            return true;
        }

        // A transaction that has ended holds back what depends on it until the cursor has passed its block.
        return next.Block > cursor.Block && await store.ReadAsync(ChainCursor.IsBehindOwnTransaction, cancellation);
    }

    private ChainCursor Commit(
        IWriter writer, ChainCursor? from, ChainCursor next, List<EventLog> events, FirstEvents firstEvents)
    {
        // If a replica came first, what it left is as good, and the next sync starts there.
        var current = ChainCursor.Read(writer);
        if (current != from)
        {
            return current ?? throw new KostoException(
                KostoError.Unavailable, "The record of the chain was reset while it was being read.");
        }

        if (HistoryGap.Read(writer) is { } gap)
        {
            firstEvents.Older.ForEach(facts => EarlyChannelReader.Adopt(writer, account, facts, gap));
        }

        var changed = ContractEvents.Changes(events).FindAll(facts => facts.HasParty(account));
        var revealed = ContractEvents.Revelations(events);
        changed.ForEach(facts => writer.Put(ChainTables.Channels, facts));
        firstEvents.Created.ForEach(creation => writer.Put(ChainTables.Creations, creation));
        revealed.ForEach(revelation => ChainTables.PutRevelation(writer, revelation));
        writer.Put(ChainTables.Cursor, next);
        if (changed.Count + revealed.Count > 0)
        {
            hook?.Invoke(writer, changed, revealed);
            writer.Notify(ChainFollower.Topic);
        }

        return next;
    }
}
