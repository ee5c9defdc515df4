using Kosto.Payments.Chain.Following;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Channels;

/// <summary>
/// Reads a party's channels from the contract's state and stores them. A client follows no events, so this is how its
/// store learns of the chain.
/// </summary>
internal sealed class ChannelRefresher(Party party)
{
    private static readonly Table<ChannelId, Intent> Intents = new("channel-intents", intent => intent.Channel);

    /// <summary>Stores a channel's id before it is opened, so that it is still found after a crash.</summary>
    public Task NoteIntentAsync(ChannelId id, CancellationToken cancellation) =>
        party.Store.WriteAsync(writer => writer.Put(Intents, new Intent(id)), cancellation);

    public async Task<ChannelFacts> RefreshAsync(ChannelId id, CancellationToken cancellation) =>
        await TryRefreshAsync(id, cancellation) ?? throw new KostoException(
            KostoError.NotFound,
            $"{party.Address} has no confirmed channel {id.Short}.",
            "`kosto channel list` shows its channels.");

    /// <summary>Reads a channel in a block that shows what a confirmed transaction did to it.</summary>
    public Task<ChannelFacts> RefreshAfterAsync(
        TransactionOutcome outcome, ChannelId id, CancellationToken cancellation) =>
        PostConfirmationReads.ReadAsync(
            outcome, () => ReadAndStoreAsync(id, outcome.Block, cancellation), party.Clock, cancellation);

    public async Task RefreshAllAsync(CancellationToken cancellation)
    {
        foreach (var id in await party.Store.ReadAsync(LiveOrIntended, cancellation))
        {
            await TryRefreshAsync(id, cancellation);
        }
    }

    /// <returns>How many of the contract's oldest events the endpoint did not return.</returns>
    public async Task<long> RecoverAsync(CancellationToken cancellation)
    {
        var found = await party.Chain.FindChannelsAsync(party.Address, cancellation);
        foreach (var id in found.Channels)
        {
            await party.Store.WriteAsync(writer => MarkStaleIfUnknown(writer, id), cancellation);
            await TryRefreshAsync(id, cancellation);
        }

        return found.UnreadEvents;
    }

    private static List<ChannelId> LiveOrIntended(IReader reader)
    {
        var live = ChannelAdmin.List(reader, Ledgers.Live).Select(channel => channel.Facts.Id);
        return [.. live.Union(reader.Scan(Intents).Select(intent => intent.Channel))];
    }

    /// <summary>The store may have signed states in a channel that it has forgotten, so it must sign no more.</summary>
    private static void MarkStaleIfUnknown(IWriter writer, ChannelId id)
    {
        if (!writer.Contains(Ledgers.Outgoing, id) && !writer.Contains(Intents, id))
        {
            Ledgers.UpdatePayer(writer, id, ledger => ledger with { Status = LedgerStatus.Stale });
        }
    }

    private static bool IsLaterThan(ChannelFacts known, ChannelFacts facts) =>
        facts != known
        && facts.Phase >= known.Phase
        && facts.Deposit >= known.Deposit
        && facts.Withdrawn >= known.Withdrawn;

    /// <summary>Waits out an endpoint that lags. One that cannot be reached has been tried enough already.</summary>
    private async Task<ChannelFacts?> TryRefreshAsync(ChannelId id, CancellationToken cancellation)
    {
        Task<ChannelFacts?> ReadAsync() => ReadAndStoreAsync(id, leastBlock: 0, cancellation);
        try
        {
            return await ReadAsync();
        }
        catch (KostoException error) when (EthereumNode.IsLag(error))
        {
            return await LagRetry.RetryAsync(ReadAsync, LagRetry.BeforeSigning, party.Clock, cancellation);
        }
    }

    private async Task<ChannelFacts?> ReadAndStoreAsync(ChannelId id, long leastBlock, CancellationToken cancellation)
    {
        var facts = await party.Chain.ReadChannelAsync(id, leastBlock, cancellation);
        if (facts is null || !facts.HasParty(party.Address))
        {
            // An endpoint of another chain has no such channel either, and that is the cause to name.
            await party.Chain.VerifyAsync(cancellation);
            return null;
        }

        await party.Store.WriteAsync(writer => Store(writer, facts), cancellation);
        return facts;
    }

    private void Store(IWriter writer, ChannelFacts facts)
    {
        // A store that follows the chain has its facts from the follower alone, in step with its registry.
        if (ChainCursor.Read(writer) is not null)
        {
            return;
        }

        // Facts only move forward, whichever of two processes writes last.
        if (ChainView.Facts(writer, facts.Id) is { } known && !IsLaterThan(known, facts))
        {
            return;
        }

        writer.Put(ChainTables.Channels, facts);
        writer.Delete(Intents, facts.Id);
        Ledgers.Track(writer, party.Address, facts);
        if (facts.Payer == party.Address)
        {
            Ledgers.UpdatePayer(writer, facts.Id, ledger => ledger with { Status = ledger.StatusGiven(facts) });
        }
    }

    private sealed record Intent(ChannelId Channel);
}
