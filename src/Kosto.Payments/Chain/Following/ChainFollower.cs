using Kosto.Protocol;
using Kosto.Storage;

namespace Kosto.Payments;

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

    private bool _verified;

    /// <summary>Catches up with the confirmed block, and returns the cursor that the store then holds.</summary>
    /// <exception cref="KostoException">Unavailable while the provider fails or lags; ChainFailure once halted.</exception>
    public async Task<ChainCursor> SyncAsync(CancellationToken cancellation = default)
    {
        // Read before the head, so that a replica's progress is never mistaken for a provider that lags.
        var cursor = await store.ReadAsync(ChainCursor.Read, cancellation);
        await RequireFollowableAsync(cursor, cancellation);
        var head = await chain.Node.BlockAsync(null, cancellation);
        var target = await chain.ConfirmedUnderAsync(head, cancellation);
        var count = cursor?.Hash == target.Hash
            ? cursor.Events
            : await chain.Node.StorageNumberAsync(chain.Deployment.Contract, ContractEvents.CountSlot, target.Hash, cancellation);

        while (true)
        {
            var (block, events) = await ReadStepAsync(cursor, head, target, count, cancellation);
            var next = new ChainCursor(chain.Deployment, block.Number, block.Hash, block.Time, (cursor?.Events ?? 0) + events.Count, head.Time, time.GetUtcNow());
            if (cursor is not null && (block.Number < cursor.Block || (events.Count == 0 && !IsWorthWriting(cursor, next))))
            {
                return cursor;
            }

            var openings = await ReadOpeningsAsync(events, cancellation);
            var stored = await store.WriteAsync(writer => Commit(writer, cursor, next, events, openings), cancellation);
            if (stored.Block >= target.Number || stored != next)
            {
                return stored.Halted is null ? stored : throw HaltedError(stored.Halted);
            }

            cursor = stored;
        }
    }

    /// <summary>Forgets all that was read, so that the next sync reads the chain as it now is. For an operator, after a halt.</summary>
    public static void Reset(IWriter writer)
    {
        foreach (var root in writer.Scan(ChainTables.Roots).Select(row => row.Root.ToString()))
        {
            writer.Scan(ChainTables.Revelations, root).ToList().ForEach(found => writer.Delete(ChainTables.Revelations, ChainTables.Revelations.Key(found)));
            writer.Delete(ChainTables.Roots, root);
        }

        writer.Scan(ChainTables.Channels).ToList().ForEach(facts => writer.Delete(ChainTables.Channels, facts.Id.ToString()));
        writer.Delete(ChainTables.Cursor, ChainCursor.Key);
        TransactionQueue.ForgetUsedNonces(writer);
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

    /// <summary>The next block that is proved complete, with the events between the cursor and it.</summary>
    private async Task<(BlockHeader Block, List<EventLog> Events)> ReadStepAsync(
        ChainCursor? cursor, BlockHeader head, BlockHeader target, long count, CancellationToken cancellation)
    {
        await RequireCanonicalAsync(cursor, head, target, cancellation);
        var known = cursor?.Events ?? 0;
        if (count == known || target.Number < cursor?.Block)
        {
            return (target, []);
        }

        var from = cursor is null ? Math.Min(await chain.FirstBlockAsync(cancellation), target.Number) : cursor.Block + 1;
        var events = await new EventReader(chain).ReadAsync(from, target.Number, known, count, cancellation);
        var block = known + events.Count == count ? target : await chain.Node.BlockAsync(events[^1].Block, cancellation);

        // The logs were asked for by number, so they may be of a fork that came or went meanwhile.
        var recent = events.Where(log => log.Block > head.Number - ChainClient.MaxConfirmations).Select(log => (Number: log.Block, Hash: log.BlockHash));
        foreach (var (number, hash) in recent.Append((block.Number, block.Hash)).Distinct())
        {
            if ((await chain.Node.BlockAsync(number, cancellation)).Hash != hash)
            {
                throw EthereumNode.Behind($"changed its block {number} while it was being read");
            }
        }

        return (block, events);
    }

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
            var cause = $"Block {cursor.Block} was replaced after {chain.Confirmations} confirmations: the chain was reorganised deeper than is safe, or reset.";
            await store.WriteAsync(writer => writer.Put(ChainTables.Cursor, (ChainCursor.Read(writer) ?? cursor) with { Halted = cause }), cancellation);
            throw HaltedError(cause);
        }
    }

    /// <summary>No event is ever skipped, so the first one of a channel that the store does not know is its opening.</summary>
    private async Task<List<ChannelOpening>> ReadOpeningsAsync(List<EventLog> events, CancellationToken cancellation)
    {
        var incoming = events.Where(log => log.Topics[0] == ContractEvents.Changed).Select(log => (log.Block, Facts: ContractEvents.ToFacts(log)))
            .Where(change => change.Facts.Payee == account).DistinctBy(change => change.Facts.Id).ToList();
        if (incoming.Count == 0)
        {
            return [];
        }

        var opened = await store.ReadAsync(reader => incoming.FindAll(change => reader.Facts(change.Facts.Id) is null), cancellation);
        List<ChannelOpening> openings = [];
        foreach (var inOneBlock in opened.GroupBy(change => change.Block))
        {
            var block = await chain.Node.BlockAsync(inOneBlock.Key, cancellation);
            openings.AddRange(inOneBlock.Select(change => new ChannelOpening(change.Facts.Id, block.BaseFee)));
        }

        return openings;
    }

    private ChainCursor Commit(IWriter writer, ChainCursor? from, ChainCursor next, List<EventLog> events, List<ChannelOpening> openings)
    {
        // A replica came first. What it left is as good, and the next sync starts there.
        if (ChainCursor.Read(writer) is var current && current != from)
        {
            return current ?? throw new KostoException(KostoError.Unavailable, "The record of the chain was reset while it was being read.");
        }

        var changed = events.Where(log => log.Topics[0] == ContractEvents.Changed).Select(ContractEvents.ToFacts)
            .Where(facts => facts.Payer == account || facts.Payee == account).ToList();
        var revealed = events.Where(log => log.Topics[0] == ContractEvents.Revealed).Select(ContractEvents.ToRevelation).ToList();
        changed.ForEach(facts => writer.Put(ChainTables.Channels, facts));
        openings.ForEach(opening => writer.Put(ChainTables.Openings, opening));
        foreach (var revelation in revealed)
        {
            writer.Put(ChainTables.Revelations, revelation);
            writer.Put(ChainTables.Roots, new RevealedRoot(revelation.Root));
        }

        writer.Put(ChainTables.Cursor, next);
        if (changed.Count + revealed.Count > 0)
        {
            hook?.Invoke(writer, changed, revealed);
            writer.Notify(Topic);
        }

        return next;
    }
}
