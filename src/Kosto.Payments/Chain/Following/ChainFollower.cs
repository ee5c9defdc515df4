using Kosto.Payments.Chain.Rpc;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Following;

/// <summary>
/// Copies the contract's confirmed events into <see cref="ChainTables"/>. The contract numbers its events and stores
/// their count, so the cursor moves only over blocks that are proved complete, whatever logs a provider leaves out. A
/// missed event could be a close that is never answered, or a secret that is never passed on.
/// </summary>
internal sealed class ChainFollower(
    IStore store, ChainClient chain, Address account, TimeProvider time, ChainHook? hook = null)
{
    /// <summary>Notified when events were stored.</summary>
    public const string Topic = "chain";

    /// <summary>A longer catch-up takes several syncs, so that its caller can meet deadlines in between.</summary>
    public const int RequestsPerSync = 100;

    private readonly ForkGuard _guard = new(store, chain);
    private readonly EventScanner _scanner = new(store, chain);
    private readonly EventWriter _writer = new(store, chain, account, time, hook);

    /// <summary>
    /// Whether a new store starts at the confirmed block, with a <see cref="HistoryGap"/>, when the history is long or
    /// cannot be read.
    /// </summary>
    public bool MayStartAtHead { get; init; }

    /// <summary>How much older than the confirmed block the cursor may stay, where that saves calls.</summary>
    public int SlackSeconds { get; set; }

    /// <summary>The latest block that the last sync saw.</summary>
    public BlockHeader? Head { get; private set; }

    /// <summary>How many blocks the last sync left unread. Zero once it has caught up.</summary>
    public long BlocksBehind { get; private set; }

    /// <summary>How many changes to this account's channels this follower has read.</summary>
    public long OwnChanges => _writer.OwnChanges;

    /// <summary>Moves towards the confirmed block, and returns the cursor that the store then holds, if any.</summary>
    /// <exception cref="KostoException">
    /// Unavailable while the provider fails or lags, and ChainFailure once the follower has halted.
    /// </exception>
    public async Task<ChainCursor?> SyncAsync(CancellationToken cancellation = default)
    {
        // The cursor is read before the head, so that a replica's progress is never mistaken for a provider that lags.
        var cursor = await store.ReadAsync(ChainCursor.Read, cancellation);
        await _guard.RequireFollowableAsync(cursor, cancellation);
        var head = await chain.Node.BlockAsync(null, cancellation);
        var target = await chain.ConfirmedUnderAsync(head, SlackSeconds, cancellation);
        Head = head;
        await _guard.RequireCanonicalAsync(cursor, head, target, cancellation);
        if (cursor is not null && target.Number <= cursor.Block)
        {
            // No new block is confirmed, so only the head's time is new.
            var sameBlock = new BlockHeader(cursor.Block, cursor.Hash, cursor.Time, BaseFee: default);
            return await MoveCursorAsync(cursor, sameBlock, events: [], head, cancellation);
        }

        var counted = await chain.State.NearestEventCountAsync(target, head, cancellation);
        if (counted.Count == (cursor?.Events ?? 0))
        {
            return await MoveCursorAsync(cursor, target, events: [], head, cancellation);
        }

        var goal = new SyncGoal(head, target, counted.Block.Number, counted.Count);
        return cursor is null && MayStartAtHead
            ? await StartAsync(goal, cancellation)
            : await CatchUpAsync(cursor, goal, cancellation);
    }

    /// <summary>Reads a new store's whole history if that is quick, or else starts it at the confirmed block.</summary>
    private async Task<ChainCursor> StartAsync(SyncGoal goal, CancellationToken cancellation)
    {
        if (await _scanner.TryReadShortHistoryAsync(goal, cancellation) is { } history)
        {
            return await StoreProvedAsync(cursor: null, history, goal, cancellation);
        }

        var skippedEvents = goal.CountedBlock == goal.Target.Number
            ? goal.Count
            : await chain.State.EventCountAsync(goal.Target, goal.Head, cancellation);
        BlocksBehind = 0;
        return await _writer.StartAtAsync(goal.Target, skippedEvents, goal.Head, cancellation);
    }

    private async Task<ChainCursor?> CatchUpAsync(ChainCursor? cursor, SyncGoal goal, CancellationToken cancellation)
    {
        var requestsLeft = RequestsPerSync;
        while (requestsLeft > 0)
        {
            var scan = await _scanner.ResumeAsync(cursor, goal, cancellation);
            bool isUnbroken;
            try
            {
                isUnbroken = await _scanner.ScanAsync(scan, goal, requestsLeft, cancellation);
            }
            finally
            {
                BlocksBehind = Math.Max(1, goal.Target.Number - scan.Position.Through);
            }

            if (!goal.IsAdvancedBy(scan))
            {
                return isUnbroken ? cursor : throw scan.Missing(goal.Count);
            }

            requestsLeft -= Math.Max(1, scan.Requests);
            cursor = await StoreProvedAsync(cursor, scan, goal, cancellation);

            // A replica may have stored every event first, under an earlier block. Only empty blocks are left then.
            BlocksBehind = cursor.Events >= goal.Count ? 0 : Math.Max(0, goal.Target.Number - cursor.Block);
            if (BlocksBehind == 0)
            {
                break;
            }
        }

        return cursor;
    }

    /// <summary>Stores the scan's events as far as their blocks are proved complete.</summary>
    private async Task<ChainCursor> StoreProvedAsync(
        ChainCursor? cursor, EventReader scan, SyncGoal goal, CancellationToken cancellation)
    {
        var through = goal.IsReachedBy(scan) ? goal.Target.Number : scan.ProvedThrough;
        var block = through == goal.Target.Number ? goal.Target : await chain.Node.BlockAsync(through, cancellation);
        await _guard.RequireCanonicalLogsAsync(scan, goal.Target, cancellation);
        List<EventLog> events = [.. scan.Position.Events.Where(log => log.Block <= through)];
        return await MoveCursorAsync(cursor, block, events, goal.Head, cancellation);
    }

    private async Task<ChainCursor> MoveCursorAsync(
        ChainCursor? cursor, BlockHeader block, List<EventLog> events, BlockHeader head, CancellationToken cancellation)
    {
        BlocksBehind = 0;
        var stored = await _writer.StoreAsync(cursor, block, events, head, cancellation);
        ForkGuard.RequireNotHalted(stored);
        return stored;
    }
}
