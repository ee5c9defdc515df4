using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Following;

/// <summary>
/// Reads channels that are older than a store's first block from the contract's state. Events keep them up to date from
/// then on.
/// </summary>
internal sealed class EarlyChannelReader(IStore store, ChainClient chain, Address account)
{
    private const int MaxRememberedAbsences = 10_000;

    /// <summary>
    /// Ids that are no channel of this account. One that is opened later comes as an event, so none is asked for again.
    /// </summary>
    private readonly HashSet<ChannelId> _absent = [];
    private long? _gapBlock;

    /// <summary>Stores a channel whose opening was not seen, unless the store has it.</summary>
    public static void Adopt(IWriter writer, Address account, ChannelFacts facts, HistoryGap gap)
    {
        if (ChainView.Facts(writer, facts.Id) is not null)
        {
            return;
        }

        // Without this row it would pass for a channel of release 0.1.0, and get credit that it may not have paid for.
        if (facts.Payee == account && !writer.Contains(ChainTables.Creations, facts.Id))
        {
            writer.Put(ChainTables.Creations, new ChannelCreation(facts.Id, BaseFee: Amount.Zero));
        }

        var hadLedger = writer.Contains(Ledgers.Outgoing, facts.Id) || writer.Contains(Ledgers.Incoming, facts.Id);
        writer.Put(ChainTables.Channels, facts);
        Ledgers.Track(writer, account, facts);

        // A restored store may have used the channel after its backup was taken.
        var isStale = gap.IsRestored && !hadLedger;
        if (isStale && facts.Payer == account)
        {
            Ledgers.UpdatePayer(writer, facts.Id, ledger => ledger with { Status = LedgerStatus.Stale });
        }
        else if (isStale)
        {
            Ledgers.UpdatePayee(writer, facts.Id, ledger => ledger with { Status = LedgerStatus.Stale });
        }

        writer.Notify(ChainFollower.Topic);
    }

    /// <summary>Reads the channels that the store has ledgers for, as after a resync, and those of peers.</summary>
    public async Task ReadAsync(IReadOnlyList<ChannelId> named, BlockHeader head, CancellationToken cancellation)
    {
        var (gap, cursor, own) = await store.ReadAsync(
            reader => (HistoryGap.Read(reader), ChainCursor.Read(reader), UnreadOwnChannels(reader)), cancellation);
        if (gap is null || cursor is null)
        {
            return;
        }

        if (gap.Block != _gapBlock || _absent.Count >= MaxRememberedAbsences)
        {
            _absent.Clear();
            _gapBlock = gap.Block;
        }

        foreach (var id in own.Union(named).Where(id => !_absent.Contains(id)))
        {
            try
            {
                await ReadOneAsync(id, gap, cursor, head, cancellation);
            }
            catch (KostoException error) when (error.Error == KostoError.Unavailable && !own.Contains(id))
            {
                // A stranger's channel must not stop the defence of the others. Its payer will name it again.
            }
        }
    }

    private static List<ChannelId> UnreadOwnChannels(IReader reader)
    {
        if (HistoryGap.Read(reader) is null)
        {
            return [];
        }

        var outgoing = reader.Scan(Ledgers.Outgoing, Ledgers.Live).Select(ledger => ledger.State.Channel);
        var incoming = reader.Scan(Ledgers.Incoming, Ledgers.Live).Select(ledger => ledger.Promise.State.Channel);
        return [.. outgoing.Concat(incoming).Where(id => ChainView.Facts(reader, id) is null)];
    }

    private async Task ReadOneAsync(
        ChannelId id, HistoryGap gap, ChainCursor cursor, BlockHeader head, CancellationToken cancellation)
    {
        var facts = await chain.State.ChannelAsync(id, cursor.Block, head, cancellation);
        if (facts is null || !facts.HasParty(account))
        {
            _absent.Add(id);
            return;
        }

        await store.WriteAsync(
            writer =>
            {
                // A replica may have reset the store meanwhile, and these facts may be older than its new first block.
                if (HistoryGap.Read(writer) is { } current && current.Block == gap.Block)
                {
                    Adopt(writer, account, facts, current);
                }
            },
            cancellation);
    }
}
