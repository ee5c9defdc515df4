using Kosto.Attestation.Policy;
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
        var channels = await ReadAsync(cancellation);
        if (channels.Count == 0)
        {
            await new ChannelAdmin(_party).RefreshAllAsync(cancellation);
            channels = await ReadAsync(cancellation);
        }

        return channels.Count > 0 ? channels : throw new KostoException(
            KostoError.InsufficientFunds,
            $"{_party.Address} has no open channel to the {(direct ? "node" : "broker")} {link.Broker}.",
            $"Open one with `kosto channel open --deposit AMOUNT{(direct ? $" --node {link.Url}" : "")}`.");
    }

    public async Task<ChannelId> PickAsync(PriceQuote quote, CancellationToken cancellation)
    {
        // The second time round, the chain may show a deposit that this store has not seen.
        KostoException? refusal = null;
        for (var round = 0; round < 2; round++)
        {
            refusal = null;
            foreach (var id in (await ListAsync(cancellation)).Select(channel => channel.Facts.Id))
            {
                if (link.Heard.IsOpen(id) && await _party.Store.ReadAsync(reader => Refusal(reader, id, quote), cancellation) is null)
                {
                    return id;
                }

                if (await RefusalAfterSyncAsync(id, quote, cancellation) is not { } why)
                {
                    return id;
                }

                refusal ??= why;
            }

            if (round == 0 && refusal?.Error != KostoError.LimitExceeded)
            {
                await new ChannelAdmin(_party).RefreshAllAsync(cancellation);
            }
        }

        throw refusal ?? Closing(default);
    }

    /// <summary>Checked again in the transaction that adds the locks, since other processes share the channel.</summary>
    public KostoException? Refusal(IReader reader, ChannelId id, PriceQuote quote)
    {
        var ledger = Ledgers.Payer(reader, id);
        if (ledger.Status == LedgerStatus.Stale)
        {
            return new KostoException(
                KostoError.StaleStore,
                $"The record of channel {id.Short} is older than what this wallet has signed, as after restoring a backup. Nothing more will be signed in it.",
                "Close it with `kosto channel close --force`, and open a new one.");
        }

        if (ledger.Status != LedgerStatus.Active || ChainView.Facts(reader, id) is not { } facts)
        {
            return Closing(id);
        }

        var free = FreeIn(reader, id);
        return free < quote.Most
            ? new KostoException(
                KostoError.InsufficientFunds,
                $"The deposit is too small: the job can cost up to {AmountText.Format(quote.Most, token)}, and channel {id.Short} has {AmountText.Format(free, token, beside: quote.Most)} free.{WhenMoreIsFree(reader, ledger, quote.Most)}",
                "Add to it with `kosto channel deposit AMOUNT`, or lower --budget, --max-price or --reward.")
            : ledger.FreePlaces() < quote.Attempts
            ? new KostoException(
                KostoError.LimitExceeded, $"Channel {id.Short} already holds {ledger.Locks.Count} locks.", "Wait for some jobs to end, or open another channel.")
            : quote.TimeoutSeconds > Timing.MaxTimeoutSeconds(facts.WindowSeconds)
            ? new KostoException(KostoError.LimitExceeded, $"The window of channel {id.Short} does not outlast the job.", "Lower --timeout, or open a channel with a longer --window.")
            : null;
    }

    /// <summary>
    /// Whether a job would leave less than half of a channel that others are using. The default retry and the headroom stay
    /// out of that half, so that they keep few jobs out.
    /// </summary>
    public bool WouldCrowd(IReader reader, ChannelId id, PriceQuote quote)
    {
        var ledger = Ledgers.Payer(reader, id);
        var unspent = (ChainView.Facts(reader, id)?.Deposit ?? Amount.Zero).Less(ledger.State.Settled);
        var isShared = ledger.Locks.Any(owed => owed.Job is not null);
        var leavesHalf = FreeIn(reader, id) >= quote.Most + unspent.Scale(1, 2) && ledger.FreePlaces() - quote.Attempts >= ledger.Locks.Count;
        return isShared && !leavesHalf;
    }

    /// <summary>What is neither settled, locked, nor kept for the delivery of a job in flight.</summary>
    public Amount FreeIn(IReader reader, ChannelId id) =>
        Ledgers.Payer(reader, id).Free(ChainView.Facts(reader, id)?.Deposit ?? Amount.Zero).Less(reader.Reserved(id, _party.Clock.GetUtcNow().ToUnixTimeSeconds()));

    private static KostoException Closing(ChannelId id) =>
        new(KostoError.Conflict, $"Channel {id.Short} is closing.", "Open a new one with `kosto channel open --deposit AMOUNT`.");

    private string WhenMoreIsFree(IReader reader, PayerLedger ledger, Amount beside) => LockedMoney.Of(reader, ledger.Locks) is { } locked
        ? $" Other jobs lock {AmountText.Format(locked.Amount, token, beside)}: {locked.WhenFree(_party.Clock.GetUtcNow())}."
        : "";

    private async Task<KostoException?> RefusalAfterSyncAsync(ChannelId id, PriceQuote quote, CancellationToken cancellation)
    {
        try
        {
            var reply = await link.RetryAsync(() => link.SyncAsync(id, cancellation), cancellation, KostoError.NotFound);
            return await _party.Store.ReadAsync(reader => Refusal(reader, id, quote), cancellation) ?? (reply.Closing ? Closing(id) : null);
        }
        catch (KostoException error) when (error.Error == KostoError.Conflict)
        {
            // The broker does not take this channel, as for its short window, and may take another.
            return error;
        }
    }

    private Task<List<ChannelSummary>> ReadAsync(CancellationToken cancellation) => _party.Store.ReadAsync(
        reader => ChannelAdmin.List(reader, Ledgers.Live)
            .Where(channel => channel.Facts is { Phase: ChannelPhase.Open } facts && facts.Payee == link.Broker && facts.Token == token && channel.Status != LedgerStatus.Closing)
            .OrderBy(channel => channel.Status).ThenBy(channel => channel.Locks).ThenByDescending(channel => channel.Free).ToList(),
        cancellation);
}
