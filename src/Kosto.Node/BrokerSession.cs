using Kosto.Attestation.Certificates;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Async;
using Kosto.Common.Text;
using Kosto.Core.Enclaves;
using Kosto.Node.Attempts;
using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Protocol.Channels;
using Kosto.Storage;
using Microsoft.Extensions.Logging;

namespace Kosto.Node;

/// <summary>A node's dealings with one broker: a loop that exchanges reports for orders, and holds up no other broker's.</summary>
internal sealed partial class BrokerSession(NodeService node, Address broker, INodeApi api, ILogger logger)
{
    private readonly Party _party = node.Party;
    private readonly AsyncSignal _news = node.Scheduler.Enlist(broker);
    private volatile Registration? _registered;
    private volatile bool _answering;

    /// <summary>A draining node still takes what the broker assigned before it heard, so that stopping fails nobody's job.</summary>
    private volatile bool _withdrawn;
    private bool _hasCostTooMuch;
    private Task _orders = Task.CompletedTask;
    private long _ordersVersion = -1;

    public Task RunAsync(CancellationToken cancellation) =>
        BackgroundLoop.RunAsync($"Calling the broker {broker}", () => ExchangeAndWaitAsync(cancellation), _party.Clock, logger, cancellation);

    /// <summary>Whether the broker may send more work, or has locks to fold.</summary>
    public bool IsBusy(IReader reader) => (_answering && !_withdrawn)
        || Channels(reader).Any(channel => Ledgers.Payee(reader, channel) is { Status: LedgerStatus.Active, Locks.Count: > 0 });

    /// <summary>One exchange. Not thread-safe.</summary>
    /// <returns>Whether the node now has more to tell.</returns>
    public async Task<bool> ExchangeAsync(CancellationToken cancellation)
    {
        await node.Scheduler.ResumeAsync(broker, api, cancellation);
        var (sync, orders) = await SyncAsync(cancellation);
        _ordersVersion = orders.Version;
        node.Scheduler.Stop(sync, orders);

        // Two bodies, so that a refused promise does not undo the first, in one commit.
        var marking = _party.Store.WriteAsync(writer => NodeAttempt.MarkReported(writer, sync), cancellation);
        var taking = _party.Store.WriteAsync(writer => Take(writer, orders), cancellation);
        await Task.WhenAll(marking, taking);
        var (started, news) = await taking;
        foreach (var attempt in started)
        {
            node.Scheduler.Start(attempt, api);
        }

        _withdrawn = node.IsDraining && _registered?.Offer.Slots == 0;
        return news;
    }

    private async Task<(NodeSync Sync, Orders Orders)> SyncAsync(CancellationToken cancellation)
    {
        try
        {
            await RegisterAsync(cancellation);
            _answering = true;
            var sync = await _party.Store.ReadAsync(
                reader => new NodeSync(
                    [.. Channels(reader).Select(channel => _party.Payee.Reply(reader, channel))],
                    [.. NodeAttempt.ActiveFor(reader, broker).Take(NodeSync.MaxAttempts).Select(attempt => attempt.Report())],
                    BusySlots(reader)),
                cancellation);
            return (sync, await api.SyncAsync(sync, cancellation));
        }
        catch (KostoException error)
        {
            (_answering, _registered) = (false, error.Error == KostoError.NotFound ? null : _registered);
            throw;
        }
    }

    [LoggerMessage(LogLevel.Error, "Taking no new work from the broker {Broker}: it has left {Lost} unpaid or spent on gas, and --max-exposure allows {Limit}")]
    private static partial void LogAtLimit(ILogger logger, Address broker, string lost, string limit);

    /// <summary>While the node has as much at risk with this broker as it may, its free slots are not the broker's to fill.</summary>
    private int BusySlots(IReader reader)
    {
        var offer = node.Options.Offer;
        var claimCost = node.Watcher.WatchThresholds?.ClaimCost(offer.Token) ?? Amount.Zero;
        var exposure = claimCost == Amount.Zero ? Amount.Zero : BrokerExposure.Of(reader, broker, claimCost);
        return node.Watcher.WatchThresholds?.IsAtBrokerLimit(exposure, offer.Token) == true ? offer.Slots : node.Scheduler.Slots.TakenFrom(broker);
    }

    /// <summary>Tells the broker of the offer, if that has changed.</summary>
    private async Task RegisterAsync(CancellationToken cancellation)
    {
        var hasCostTooMuch = await HasCostTooMuchAsync(cancellation);
        var wanted = node.Registration();
        wanted = hasCostTooMuch ? wanted with { Offer = wanted.Offer with { Slots = 0 } } : wanted;
        if (wanted == _registered)
        {
            return;
        }

        // Signing can restart the key handler with other keys, so its certificate is read afterwards.
        var claim = new OwnershipClaim(_party.Address, broker, _party.Clock.GetUtcNow().ToUnixTimeSeconds());
        var signature = await node.Scheduler.Enclaves.SignOwnershipAsync(claim, cancellation);
        wanted = wanted with { KeyHandler = node.Scheduler.Enclaves.Certificate };
        await api.RegisterAsync(wanted with { Proof = new OwnershipProof(claim.Time, signature) }, cancellation);
        _registered = wanted;
    }

    /// <summary>Whether what the node has lost to this broker leaves no room under its limit.</summary>
    private async Task<bool> HasCostTooMuchAsync(CancellationToken cancellation)
    {
        var token = node.Options.Offer.Token;
        if (node.Watcher.WatchThresholds is not { } thresholds || thresholds.ClaimCost(token) == Amount.Zero)
        {
            return false;
        }

        var lost = await _party.Store.ReadAsync(reader => BrokerExposure.LostTo(reader, broker, thresholds.ClaimCost(token)), cancellation);
        var isAtLimit = thresholds.IsAtBrokerLimit(lost, token);
        if (isAtLimit && !_hasCostTooMuch)
        {
            LogAtLimit(logger, broker, AmountText.Format(lost, token), AmountText.Format(thresholds.BrokerLimit(token), token, beside: lost));
        }

        _hasCostTooMuch = isAtLimit;
        return isAtLimit;
    }

    private (IReadOnlyList<NodeAttempt> Started, bool News) Take(IWriter writer, Orders orders)
    {
        if (orders.NewChannel is { } named && ChainView.Facts(writer, named) is null)
        {
            _party.Demand.NameChannel(named);
        }

        if (orders.Promise is not { Signed.State.Channel: var channel } promise)
        {
            return ([], false);
        }

        var before = Ledgers.Payee(writer, channel);
        var started = new OrderValidator(writer, node, broker, _withdrawn).Take(orders, promise);
        var after = Ledgers.Payee(writer, channel);
        return (started, after.Promise.State != before.Promise.State || after.Resolutions().Count != before.Resolutions().Count);
    }

    private async Task ExchangeAndWaitAsync(CancellationToken cancellation)
    {
        var news = _news.Next;
        if (await ExchangeAsync(cancellation))
        {
            return;
        }

        // A wait that is still open stays open: it only ever ends too early.
        if (_orders.IsCompleted)
        {
            _orders = api.WaitForOrdersAsync(_ordersVersion, cancellation);
        }

        await await Task.WhenAny(news, _orders).WaitAsync(cancellation);
    }

    private List<ChannelId> Channels(IReader reader) =>
    [
        .. reader.Scan(Ledgers.Incoming, Ledgers.Live).OrderBy(ledger => ledger.Status).Select(ledger => ledger.Promise.State.Channel)
            .Where(channel => ChainView.Facts(reader, channel) is { Phase: ChannelPhase.Open } facts && facts.Payer == broker && node.Requirements.Refusal(reader, facts) is null)
            .Take(NodeSync.MaxChannels),
    ];
}
