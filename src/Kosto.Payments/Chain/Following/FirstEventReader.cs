using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Following;

/// <summary>What the first events of channels that a store does not know turn out to be.</summary>
/// <param name="Created">The channels to this account that they opened.</param>
/// <param name="Older">The channels that are, or may be, older than the store's first block.</param>
internal sealed record FirstEvents(List<ChannelCreation> Created, List<ChannelFacts> Older);

/// <summary>
/// Tells the event that opened a channel from a later event of a channel that was opened unseen. Only the first earns
/// credit. Otherwise a payer could open channels while gas is cheap, and get credit for them when it is dear.
/// </summary>
internal sealed class FirstEventReader(IStore store, ChainClient chain, Address account)
{
    public async Task<FirstEvents> ReadAsync(List<EventLog> events, BlockHeader head, CancellationToken cancellation)
    {
        var first = new FirstEvents([], []);
        var firstOfEach = events
            .Where(log => log.Topics[0] == ContractEvents.Changed)
            .Select(log => new Change(log.Block, ContractEvents.ToFacts(log)))
            .Where(change => change.Facts.HasParty(account))
            .DistinctBy(change => change.Facts.Id)
            .ToList();
        if (firstOfEach.Count == 0)
        {
            return first;
        }

        var (gap, unknown) = await store.ReadAsync(
            reader => (HistoryGap.Read(reader), firstOfEach.FindAll(change => IsUnknown(reader, change.Facts.Id))),
            cancellation);
        BlockHeader? header = null;
        foreach (var (block, facts) in unknown)
        {
            // Without a gap no event was ever skipped, so the first one of a channel is the one that opened it.
            if (gap is not null && await MayBeOlderAsync(facts.Id, block, head, cancellation))
            {
                first.Older.Add(facts);
            }
            else if (facts.Payee == account)
            {
                header = header?.Number == block ? header : await chain.Node.BlockAsync(block, cancellation);
                first.Created.Add(new ChannelCreation(facts.Id, header.BaseFee));
            }
        }

        return first;
    }

    /// <summary>Before the first sync, a stored channel is one that a command read, and no event was seen.</summary>
    private static bool IsUnknown(IReader reader, ChannelId id) =>
        ChainCursor.Read(reader) is null || ChainView.Facts(reader, id) is null;

    private async Task<bool> MayBeOlderAsync(ChannelId id, long block, BlockHeader head, CancellationToken cancellation)
    {
        try
        {
            return await chain.State.ChannelInAsync(id, block - 1, cancellation) is not null;
        }
        catch (KostoException error) when (ContractState.MayBePruned(error, block - 1, head))
        {
            return true;
        }
    }

    private sealed record Change(long Block, ChannelFacts Facts);
}
