using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Following;

/// <summary>What the first events of channels that a store does not know turn out to be.</summary>
/// <param name="Opened">The channels to this account that they opened.</param>
/// <param name="Older">The channels that are, or may be, older than the store's first block.</param>
internal sealed record FirstEvents(List<ChannelCreation> Opened, List<ChannelFacts> Older);

/// <summary>Tells a channel's opening, which earns it credit, from a later event of a channel that was opened unseen.</summary>
internal sealed class OpeningReader(IStore store, ChainClient chain, Address account)
{
    public async Task<FirstEvents> ReadAsync(List<EventLog> events, BlockHeader head, CancellationToken cancellation)
    {
        var first = new FirstEvents([], []);
        var own = events.Where(log => log.Topics[0] == ContractEvents.Changed).Select(log => (log.Block, Facts: ContractEvents.ToFacts(log)))
            .Where(change => change.Facts.Payee == account || change.Facts.Payer == account).DistinctBy(change => change.Facts.Id).ToList();
        if (own.Count == 0)
        {
            return first;
        }

        // Before the first sync, a command may have stored a channel that it read from the contract's state.
        var (gap, unknown) = await store.ReadAsync(
            reader => (HistoryGap.Read(reader), own.FindAll(change => ChainCursor.Read(reader) is null || ChainView.Facts(reader, change.Facts.Id) is null)), cancellation);
        BlockHeader? opening = null;
        foreach (var (block, facts) in unknown)
        {
            // Without a gap no event was ever skipped, so the first one of a channel is its opening.
            if (gap is not null && await MayBeOlderAsync(facts.Id, block, head, cancellation))
            {
                first.Older.Add(facts);
            }
            else if (facts.Payee == account)
            {
                opening = opening?.Number == block ? opening : await chain.Node.BlockAsync(block, cancellation);
                first.Opened.Add(new ChannelCreation(facts.Id, opening.BaseFee));
            }
        }

        return first;
    }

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
}
