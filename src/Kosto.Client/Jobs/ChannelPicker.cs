using Kosto.Client.Market;
using Kosto.Common.Text;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Client.Jobs;

/// <summary>Finds a channel to the broker that can carry a job, or says why none can.</summary>
internal sealed class ChannelPicker(BrokerLink link, Address token, bool direct = false)
{
    private readonly Party _party = link.Party;

    /// <summary>The open channels to this broker, with the most room first.</summary>
    public async Task<IReadOnlyList<ChannelSummary>> ListAsync(CancellationToken cancellation)
    {
        var channels = await _party.Store.ReadAsync(OpenChannels, cancellation);
        if (channels.Count == 0)
        {
            await new ChannelAdmin(_party).RefreshAllAsync(cancellation);
            channels = await _party.Store.ReadAsync(OpenChannels, cancellation);
        }

        return channels.Count > 0 ? channels : throw new KostoException(
            KostoError.InsufficientFunds,
            $"{_party.Address} has no open channel to the {(direct ? "node" : "broker")} {link.Broker}.",
            $"Open one with `kosto channel open --deposit AMOUNT{(direct ? $" --node {link.Url}" : "")}`.");
    }

    public async Task<ChannelId> PickAsync(PriceQuote quote, CancellationToken cancellation)
    {
        var first = await TryEachAsync(quote, cancellation);
        if (first.Refusal is null)
        {
            return first.Channel;
        }

        // The chain may show a deposit that this store has not seen. No deposit cures a lack of places or of time.
        if (first.Refusal.Error != KostoError.LimitExceeded)
        {
            await new ChannelAdmin(_party).RefreshAllAsync(cancellation);
        }

        var second = await TryEachAsync(quote, cancellation);
        return second.Refusal is null ? second.Channel : throw second.Refusal;
    }

    /// <summary>
    /// Call this again in the transaction that adds the locks, since other processes share the channel.
    /// </summary>
    public KostoException? Refusal(IReader reader, ChannelId id, PriceQuote quote)
    {
        var room = RoomIn(reader, id);
        return room.RefusalOf(quote) switch
        {
            null => null,
            ChannelRefusal.Stale => new KostoException(
                KostoError.StaleStore,
                $"The record of channel {id.Short} is older than what this wallet has signed, as after restoring a backup. "
                + "Nothing more will be signed in it.",
                "Close it with `kosto channel close --force`, and open a new one."),
            ChannelRefusal.DepositTooSmall => DepositTooSmall(reader, id, room, quote.Most),
            ChannelRefusal.NoPlaceForLocks => new KostoException(
                KostoError.LimitExceeded,
                $"Channel {id.Short} already holds {room.Ledger.Locks.Count} locks.",
                "Wait for some jobs to end, or open another channel."),
            ChannelRefusal.WindowTooShort => new KostoException(
                KostoError.LimitExceeded,
                $"The window of channel {id.Short} does not outlast the job.",
                "Lower --timeout, or open a channel with a longer --window."),
            _ => Closing(id),
        };
    }

    public ChannelRoom RoomIn(IReader reader, ChannelId id) => new(reader, id, _party.Clock.LocalNow());

    private static KostoException Closing(ChannelId id) => new(
        KostoError.Conflict, $"Channel {id.Short} is closing.", "Open a new one with `kosto channel open --deposit AMOUNT`.");

    private KostoException DepositTooSmall(IReader reader, ChannelId id, ChannelRoom room, Amount most)
    {
        var free = AmountText.Format(room.Free, token, beside: most);
        var message = $"The deposit is too small: the job can cost up to {AmountText.Format(most, token)}, "
            + $"and channel {id.Short} has {free} free.";
        if (LockedMoney.Of(reader, room.Ledger.Locks) is { } locked)
        {
            var amount = AmountText.Format(locked.Amount, token, beside: most);
            message += $" Other jobs lock {amount}: {locked.WhenFree(_party.Clock.GetUtcNow())}.";
        }

        return new KostoException(
            KostoError.InsufficientFunds,
            message,
            "Add to it with `kosto channel deposit AMOUNT`, or lower --budget, --max-price or --reward.");
    }

    /// <summary>The first channel that can carry the job, or else the first channel with its refusal.</summary>
    private async Task<Choice> TryEachAsync(PriceQuote quote, CancellationToken cancellation)
    {
        List<Choice> refused = [];
        foreach (var channel in await ListAsync(cancellation))
        {
            var choice = new Choice(channel.Facts.Id, await CheckAsync(channel.Facts.Id, quote, cancellation));
            if (choice.Refusal is null)
            {
                return choice;
            }

            refused.Add(choice);
        }

        return refused[0];
    }

    /// <summary>A channel is refused only after the broker was asked, since its answer may free some locks.</summary>
    private async Task<KostoException?> CheckAsync(ChannelId id, PriceQuote quote, CancellationToken cancellation)
    {
        Task<KostoException?> RefusalAsync() =>
            _party.Store.ReadAsync(reader => Refusal(reader, id, quote), cancellation);

        if (link.ChannelStatuses.IsOpen(id) && await RefusalAsync() is null)
        {
            return null;
        }

        try
        {
            var reply =
                await link.RetryAsync(() => link.SyncAsync(id, cancellation), cancellation, KostoError.NotFound);
            return await RefusalAsync() ?? (reply.Closing ? Closing(id) : null);
        }
        catch (KostoException error) when (error.Error == KostoError.Conflict)
        {
            // The broker does not take this channel, as for its short window, and may take another.
            return error;
        }
    }

    private List<ChannelSummary> OpenChannels(IReader reader) =>
    [
        .. ChannelAdmin.List(reader, Ledgers.Live)
            .Where(channel => channel.Facts.Payee == link.Broker && channel.Facts.Token == token)
            .Where(channel => channel.Facts.Phase == ChannelPhase.Open && channel.Status != LedgerStatus.Closing)
            .OrderBy(channel => channel.Status)
            .ThenBy(channel => channel.Locks)
            .ThenByDescending(channel => channel.Free),
    ];

    private sealed record Choice(ChannelId Channel, KostoException? Refusal);
}
