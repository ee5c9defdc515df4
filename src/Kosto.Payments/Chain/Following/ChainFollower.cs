using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Following;

/// <summary>Runs inside the transaction that stores the events, so it may be run again and must do no I/O.</summary>
/// <param name="writer">The transaction, which already holds the new rows and cursor.</param>
/// <param name="changed">Each change to one of this account's channels, in order.</param>
/// <param name="revealed">Each new revelation, in order.</param>
internal delegate void ChainHook(IWriter writer, IReadOnlyList<ChannelFacts> changed, IReadOnlyList<Revelation> revealed);

/// <summary>
/// Copies the contract's confirmed events into <see cref="ChainTables"/>. The contract numbers its events and stores
/// their count, so the cursor moves only over blocks that are proved complete, whatever logs a provider leaves out.
/// </summary>
internal sealed class ChainFollower(IStore store, ChainClient chain, Address account, TimeProvider time, ChainHook? hook = null)
{
    /// <summary>Notified when events were stored.</summary>
    public const string Topic = "chain";

    /// <summary>Without events, the cursor is written only once our clock or the chain's has moved this far.</summary>
    public const int IdleWriteSeconds = 3;

    /// <summary>A longer catch-up takes several syncs, so that its caller can meet deadlines in between.</summary>
    public const int RequestsPerSync = 100;

    /// <summary>A new store that may start at the head reads the history first only if it takes no more requests than this.</summary>
    private const int ShortHistoryRequests = 16;

    private bool _verified;

    /// <summary>Whether a new store starts at the confirmed block, with a <see cref="HistoryGap"/>, when the history is long or cannot be read.</summary>
    public bool MayStartAtHead { get; init; }

    /// <summary>How much older than the confirmed block the cursor may stay, where that saves calls.</summary>
    public int SlackSeconds { get; set; }

    /// <summary>The latest block that the last sync saw.</summary>
    public BlockHeader? Head { get; private set; }

    /// <summary>How many blocks the last sync left unread. Zero once it has caught up.</summary>
    public long BlocksBehind { get; private set; }

    /// <summary>How many changes to this account's channels this follower has read.</summary>
    public long OwnChanges { get; private set; }

    /// <summary>Moves towards the confirmed block, and returns the cursor that the store then holds, if any.</summary>
    /// <exception cref="KostoException">Unavailable while the provider fails or lags; ChainFailure once halted.</exception>
    public async Task<ChainCursor?> SyncAsync(CancellationToken cancellation = default)
    {
        // Read before the head, so that a replica's progress is never mistaken for a provider that lags.
        var cursor = await store.ReadAsync(ChainCursor.Read, cancellation);
        await RequireFollowableAsync(cursor, cancellation);
        var head = await chain.Node.BlockAsync(null, cancellation);
        var target = await chain.ConfirmedUnderAsync(head, SlackSeconds, cancellation);
        Head = head;
        await RequireCanonicalAsync(cursor, head, target, cancellation);
        if (cursor is not null && target.Number <= cursor.Block)
        {
            return await StoreAsync(cursor, new BlockHeader(cursor.Block, cursor.Hash, cursor.Time, default), [], head, cancellation);
        }

        var (count, counted) = await chain.State.NearestEventCountAsync(target, head, cancellation);
        if (count == (cursor?.Events ?? 0))
        {
            return await StoreAsync(cursor, target, [], head, cancellation);
        }

        var goal = new Goal(head, target, counted.Number, count);
        return cursor is null && MayStartAtHead ? await StartAsync(goal, cancellation) : await CatchUpAsync(cursor, goal, cancellation);
    }

    private static bool IsWorthWriting(ChainCursor cursor, ChainCursor next) =>
        next.Time - cursor.Time >= IdleWriteSeconds || (next.SeenAt - cursor.SeenAt).Duration().TotalSeconds >= IdleWriteSeconds;

    private static KostoException HaltedError(string cause) => new(
        KostoError.ChainFailure, cause, "Deposits and secrets that were relied on may be gone. Check the endpoint and the channels, then run `kosto channel resync`.");

    private async Task RequireFollowableAsync(ChainCursor? cursor, CancellationToken cancellation)
    {
        if (cursor?.Halted is { } cause)
        {
            throw HaltedError(cause);
        }

        if (cursor is not null && cursor.Deployment != chain.Deployment)
        {
            throw new KostoException(
                KostoError.ChainFailure,
                $"This store follows the contract {cursor.Deployment.Contract} on chain {cursor.Deployment.ChainId}, not {chain.Deployment.Contract} on chain {chain.Deployment.ChainId}.",
                "Go back to that contract, or use another home folder for this one.");
        }

        // A wrong endpoint must not pass for a reorganisation, which halts for good.
        if (!_verified)
        {
            await chain.VerifyAsync(cancellation);
            _verified = true;
        }
    }

    /// <summary>Reads a new store's whole history if that is quick, and otherwise starts it at the confirmed block.</summary>
    private async Task<ChainCursor> StartAsync(Goal goal, CancellationToken cancellation)
    {
        if (await TryReadShortHistoryAsync(goal, cancellation) is { } history)
        {
            return await StoreProvedAsync(null, history, goal, cancellation);
        }

        var (head, target) = (goal.Head, goal.Target);
        var count = goal.CountedBlock == target.Number ? goal.Count : await chain.State.EventCountAsync(target, head, cancellation);
        var first = new ChainCursor(chain.Deployment, target.Number, target.Hash, target.Time, count, head.Time, time.GetUtcNow());
        BlocksBehind = 0;
        return await store.WriteAsync(writer => ChainCursor.Read(writer) ?? StartAt(writer, first), cancellation);
    }

    private static ChainCursor StartAt(IWriter writer, ChainCursor first)
    {
        // What a command stored earlier is of another block, so those channels are read again.
        ChainTables.ForgetChannels(writer);
        writer.Put(ChainTables.Cursor, first);
        if (first.Events > 0)
        {
            var owesLocks = writer.Scan(Ledgers.Outgoing, Ledgers.Live).Any(ledger => ledger.Locks.Count + ledger.Unacknowledged.Count > 0);
            var position = HistoryPosition.At(first.Block, first.Events);
            writer.Put(ChainTables.Gap, new HistoryGap(first.Block, first.Time, position, RollbackGuard.IsCatchingUp(writer), owesLocks));
        }

        return first;
    }

    private async Task<EventReader?> TryReadShortHistoryAsync(Goal goal, CancellationToken cancellation)
    {
        try
        {
            var reader = new EventReader(chain, ScanPosition.Start(await FirstBlockAsync(goal, cancellation), 0));
            var isWhole = true;
            while (isWhole && !goal.IsReachedBy(reader))
            {
                var requestsLeft = (goal.Target.Number - reader.Position.Through) / chain.Logs.Blocks;
                isWhole = reader.Requests + requestsLeft < ShortHistoryRequests && await reader.ReadAsync(goal.CountedBlock, goal.Count, cancellation);
            }

            return isWhole ? reader : null;
        }
        catch (KostoException error) when (error.Error == KostoError.Unavailable)
        {
            return null;
        }
    }

    private async Task<long> FirstBlockAsync(Goal goal, CancellationToken cancellation) => Math.Min(await chain.FirstBlockAsync(cancellation), goal.Target.Number);

    private async Task<ChainCursor?> CatchUpAsync(ChainCursor? cursor, Goal goal, CancellationToken cancellation)
    {
        for (var requests = 0; requests < RequestsPerSync;)
        {
            var start = ScanPosition.Start(cursor is null ? await FirstBlockAsync(goal, cancellation) : cursor.Block + 1, cursor?.Events ?? 0);
            var kept = await store.ReadAsync(reader => reader.Find(ChainTables.Scan, ScanPosition.Key), cancellation);
            var scan = new EventReader(chain, kept is not null && (kept.From, kept.Known) == (start.From, start.Known) ? kept : start);
            var isWhole = await ScanAsync(scan, goal, RequestsPerSync - requests, cancellation);
            requests += Math.Max(1, scan.Requests);
            if (!goal.IsReachedBy(scan) && !HasWholeBlock(scan))
            {
                return isWhole ? cursor : throw scan.Missing(goal.Count);
            }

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

    private static bool HasWholeBlock(EventReader scan) => scan.Position.Events is [var first, ..] && first.Block <= scan.ProvedThrough;

    /// <summary>Reads until there is something to store. A scan that stops before that keeps its position, unless it has met a gap.</summary>
    /// <returns>False at a gap.</returns>
    private async Task<bool> ScanAsync(EventReader scan, Goal goal, int maxRequests, CancellationToken cancellation)
    {
        var isWhole = true;
        bool HasResult() => goal.IsReachedBy(scan) || HasWholeBlock(scan);
        try
        {
            while (isWhole && !HasResult() && scan.Requests < maxRequests)
            {
                isWhole = await scan.ReadAsync(goal.CountedBlock, goal.Count, cancellation);
            }

            return isWhole;
        }
        finally
        {
            // Blocks past the target may yet be replaced, so the position never moves over them.
            var position = scan.Position with { Through = Math.Min(scan.Position.Through, goal.Target.Number) };
            BlocksBehind = Math.Max(1, goal.Target.Number - position.Through);
            if (!HasResult())
            {
                var kept = isWhole ? position : ScanPosition.Start(position.From, position.Known);
                await store.WriteAsync(writer => writer.Put(ChainTables.Scan, kept), CancellationToken.None);
            }
        }
    }

    private async Task<ChainCursor> StoreProvedAsync(ChainCursor? cursor, EventReader scan, Goal goal, CancellationToken cancellation)
    {
        var through = goal.IsReachedBy(scan) ? goal.Target.Number : scan.ProvedThrough;
        var block = through == goal.Target.Number ? goal.Target : await chain.Node.BlockAsync(through, cancellation);

        // The logs were asked for by number, so they may be of a fork that came or went meanwhile.
        foreach (var log in scan.LastOfEachReply.Where(log => log.Block > goal.Target.Number - ConfirmationRule.MaxDepth))
        {
            if ((await chain.Node.BlockAsync(log.Block, cancellation)).Hash != log.BlockHash)
            {
                await store.WriteAsync(writer => writer.Delete(ChainTables.Scan, ScanPosition.Key), cancellation);
                throw EthereumNode.Behind($"changed its block {log.Block} while it was being read");
            }
        }

        return await StoreAsync(cursor, block, [.. scan.Position.Events.Where(log => log.Block <= through)], goal.Head, cancellation);
    }

    private async Task<ChainCursor> StoreAsync(ChainCursor? cursor, BlockHeader block, List<EventLog> events, BlockHeader head, CancellationToken cancellation)
    {
        BlocksBehind = 0;
        var next = new ChainCursor(chain.Deployment, block.Number, block.Hash, block.Time, (cursor?.Events ?? 0) + events.Count, head.Time, time.GetUtcNow());
        if (cursor is not null && events.Count == 0 && !IsWorthWriting(cursor, next) && !await IsAwaitedAsync(cursor, next, cancellation))
        {
            return cursor;
        }

        var firstEvents = await new OpeningReader(store, chain, account).ReadAsync(events, head, cancellation);
        var stored = await store.WriteAsync(writer => Commit(writer, cursor, next, events, firstEvents), cancellation);
        OwnChanges += ContractEvents.Changes(events).Count(facts => facts.Payer == account || facts.Payee == account);
        return stored.Halted is null ? stored : throw HaltedError(stored.Halted);
    }

    /// <summary>A transaction that has ended holds back what depends on it until the cursor has passed its block.</summary>
    private async Task<bool> IsAwaitedAsync(ChainCursor cursor, ChainCursor next, CancellationToken cancellation) =>
        next.Block > cursor.Block && await store.ReadAsync(ChainCursor.IsBehindOwnTransaction, cancellation);

    private async Task RequireCanonicalAsync(ChainCursor? cursor, BlockHeader head, BlockHeader target, CancellationToken cancellation)
    {
        if (cursor is null || cursor.Hash == target.Hash)
        {
            return;
        }

        if (head.Number < cursor.Block)
        {
            throw EthereumNode.Behind($"is at block {head.Number}, behind block {cursor.Block} that this store has seen");
        }

        if ((await chain.Node.BlockAsync(cursor.Block, cancellation)).Hash != cursor.Hash)
        {
            var cause = $"Block {cursor.Block} was replaced after {chain.Confirmations.Describe()}: the chain was reorganised deeper than is safe, or reset.";
            await store.WriteAsync(writer => writer.Put(ChainTables.Cursor, (ChainCursor.Read(writer) ?? cursor) with { Halted = cause }), cancellation);
            throw HaltedError(cause);
        }
    }

    private ChainCursor Commit(IWriter writer, ChainCursor? from, ChainCursor next, List<EventLog> events, FirstEvents firstEvents)
    {
        // A replica came first. What it left is as good, and the next sync starts there.
        if (ChainCursor.Read(writer) is var current && current != from)
        {
            return current ?? throw new KostoException(KostoError.Unavailable, "The record of the chain was reset while it was being read.");
        }

        if (HistoryGap.Read(writer) is { } gap)
        {
            firstEvents.Older.ForEach(facts => EarlyChannelReader.Adopt(writer, account, facts, gap));
        }

        var changed = ContractEvents.Changes(events).FindAll(facts => facts.Payer == account || facts.Payee == account);
        var revealed = ContractEvents.Revelations(events);
        changed.ForEach(facts => writer.Put(ChainTables.Channels, facts));
        firstEvents.Opened.ForEach(opening => writer.Put(ChainTables.Creations, opening));
        revealed.ForEach(revelation => ChainTables.PutRevelation(writer, revelation));
        writer.Put(ChainTables.Cursor, next);
        if (changed.Count + revealed.Count > 0)
        {
            hook?.Invoke(writer, changed, revealed);
            writer.Notify(Topic);
        }

        return next;
    }

    /// <param name="Head">The latest block.</param>
    /// <param name="Target">The confirmed block.</param>
    /// <param name="CountedBlock">The target, or the head if the endpoint has dropped the target's state.</param>
    /// <param name="Count">The count of events in that block.</param>
    private sealed record Goal(BlockHeader Head, BlockHeader Target, long CountedBlock, long Count)
    {
        public bool IsReachedBy(EventReader scan) => scan.Position.Count() == Count || scan.ProvedThrough >= Target.Number;
    }
}
