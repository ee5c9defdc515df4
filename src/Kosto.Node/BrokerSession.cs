using Kosto.Attestation.Certificates;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Async;
using Kosto.Common.Text;
using Kosto.Node.Attempts;
using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Protocol.Channels;
using Kosto.Storage;
using Microsoft.Extensions.Logging;

namespace Kosto.Node;

/// <summary>
/// A node's loop for one broker: it reports on attempts and channels, and gets orders in return. Each broker has a
/// loop of its own, so one that is slow holds up no other.
/// </summary>
internal sealed partial class BrokerSession(NodeService node, Address broker, INodeApi api, ILogger logger)
{
    /// <summary>
    /// The longest that a node with no free slot holds back an exchange, in the hope of more to tell.
    /// </summary>
    private static readonly TimeSpan GatherTime = AttemptRun.StepInterval;

    private readonly Party _party = node.Party;
    private readonly AsyncSignal _news = node.Scheduler.AddBroker(broker);

    /// <summary>What the broker was last told, or null if it does not know the node.</summary>
    private volatile Registration? _registered;
    private volatile bool _isBrokerAnswering;

    /// <summary>
    /// Set only after an exchange in which the broker knew that the node offers nothing. Until then a draining node
    /// still takes what was assigned to it, so that stopping fails nobody's job.
    /// </summary>
    private volatile bool _hasWithdrawnOffer;
    private bool _wasAtLossLimit;
    private Task _waitForOrders = Task.CompletedTask;
    private long _ordersVersion = -1;

    public Address Broker => broker;

    public Task<MarketInfo> GetInfoAsync(CancellationToken cancellation) => api.GetInfoAsync(cancellation);

    public Task RunAsync(CancellationToken cancellation) => BackgroundLoop.RunAsync(
        $"Calling the broker {broker}", () => ExchangeAndWaitAsync(cancellation), _party.Clock, logger, cancellation);

    /// <summary>Whether the broker may send more work, or has locks to fold.</summary>
    public bool IsBusy(IReader reader)
    {
        if (_isBrokerAnswering && !_hasWithdrawnOffer)
        {
            return true;
        }

        var ledgers = Channels(reader).Select(channel => Ledgers.Payee(reader, channel));
        return ledgers.Any(ledger => ledger is { Status: LedgerStatus.Active, Locks.Count: > 0 });
    }

    /// <summary>One exchange of a report for orders. Not thread-safe.</summary>
    /// <returns>Whether the node now has more to tell.</returns>
    public async Task<bool> ExchangeAsync(CancellationToken cancellation)
    {
        await node.Scheduler.ResumeAsync(broker, api, cancellation);
        var (report, orders) = await SyncAsync(cancellation);
        _ordersVersion = orders.Version;
        node.Scheduler.Stop(report, orders);

        // These are two transactions, because a refused promise throws, and that must not undo the marking. Both are
        // started before either is awaited, so that the store can commit them together.
        var marking = _party.Store.WriteAsync(writer => NodeAttempt.MarkReported(writer, report), cancellation);
        var taking = _party.Store.WriteAsync(writer => Take(writer, orders), cancellation);
        await Task.WhenAll(marking, taking);
        var taken = await taking;
        foreach (var attempt in taken.Admitted)
        {
            node.Scheduler.Start(attempt, api);
        }

        _hasWithdrawnOffer = node.IsDraining && _registered?.Offer.Slots == 0;
        return taken.HasNews;
    }

    [LoggerMessage(
        LogLevel.Error,
        "Taking no new work from the broker {Broker}: it has left {Lost} unpaid or spent on gas, "
            + "and --max-exposure allows {Limit}")]
    private static partial void LogAtLimit(ILogger logger, Address broker, string lost, string limit);

    private async Task ExchangeAndWaitAsync(CancellationToken cancellation)
    {
        var news = _news.Next;
        var hasMoreToTell = await ExchangeAsync(cancellation);
        if (node.Scheduler.IsFull)
        {
            // No new order could start yet. If a job ends soon, one exchange carries its result and all else.
            await AsyncSignal.WaitAsync(news, GatherTime, _party.Clock, cancellation);
        }

        if (hasMoreToTell)
        {
            return;
        }

        // A long poll from an earlier round is used again. It names an older version of the orders, so it may return
        // sooner than a new one would, but never later.
        if (_waitForOrders.IsCompleted)
        {
            _waitForOrders = api.WaitForOrdersAsync(_ordersVersion, cancellation);
        }

        var first = await Task.WhenAny(news, _waitForOrders).WaitAsync(cancellation);

        // If the long poll has failed, this throws, and the loop pauses before it calls again.
        await first;
    }

    private async Task<Exchange> SyncAsync(CancellationToken cancellation)
    {
        try
        {
            await RegisterAsync(cancellation);
            _isBrokerAnswering = true;
            var report = await _party.Store.ReadAsync(Report, cancellation);
            return new Exchange(report, await api.SyncAsync(report, cancellation));
        }
        catch (KostoException error)
        {
            _isBrokerAnswering = false;
            if (error.Error == KostoError.NotFound)
            {
                // The broker has forgotten this node, so the next exchange registers it again.
                _registered = null;
            }

            throw;
        }
    }

    /// <summary>Tells the broker of the offer, if that has changed.</summary>
    private async Task RegisterAsync(CancellationToken cancellation)
    {
        var isAtLossLimit = await IsAtLossLimitAsync(cancellation);
        var wanted = node.Registration();
        if (isAtLossLimit)
        {
            wanted = wanted with { Offer = wanted.Offer with { Slots = 0 } };
        }

        if (wanted == _registered)
        {
            return;
        }

        // Signing can restart the key handler with other keys, so its certificate is read afterwards.
        var claim = new OwnershipClaim(_party.Address, broker, _party.Clock.LocalNow().UnixSeconds);
        var signature = await node.Scheduler.Enclaves.SignOwnershipAsync(claim, cancellation);
        wanted = wanted with { KeyHandler = node.Scheduler.Enclaves.Certificate };
        await api.RegisterAsync(wanted with { Proof = new OwnershipProof(claim.Time, signature) }, cancellation);
        _registered = wanted;
    }

    /// <summary>Whether what the node has lost to this broker for good leaves no room under its limit.</summary>
    private async Task<bool> IsAtLossLimitAsync(CancellationToken cancellation)
    {
        var token = node.Options.Offer.Token;
        if (node.Watcher.WatchThresholds is not { } thresholds || thresholds.ClaimCost(token) == Amount.Zero)
        {
            return false;
        }

        var lost = await _party.Store.ReadAsync(
            reader => BrokerExposure.LostTo(reader, broker, thresholds.ClaimCost(token)), cancellation);
        var isAtLimit = thresholds.IsAtBrokerLimit(lost, token);
        if (isAtLimit && !_wasAtLossLimit)
        {
            var limit = AmountText.Format(thresholds.BrokerLimit(token), token, beside: lost);
            LogAtLimit(logger, broker, AmountText.Format(lost, token), limit);
        }

        _wasAtLossLimit = isAtLimit;
        return isAtLimit;
    }

    private NodeSync Report(IReader reader)
    {
        var replies = Channels(reader).ConvertAll(channel => _party.Payee.Reply(reader, channel));
        var attempts = NodeAttempt.ActiveFor(reader, broker).Take(NodeSync.MaxAttempts);
        return new NodeSync(replies, [.. attempts.Select(attempt => attempt.Report())], BusySlots(reader));
    }

    /// <summary>
    /// The slots that this broker must not fill. While the node has as much at risk with it as it may, that is all of
    /// them, since a new order would only be deferred.
    /// </summary>
    private int BusySlots(IReader reader)
    {
        var offer = node.Options.Offer;
        if (node.Watcher.WatchThresholds is { } thresholds && thresholds.ClaimCost(offer.Token) > Amount.Zero)
        {
            var exposure = BrokerExposure.Of(reader, broker, thresholds.ClaimCost(offer.Token));
            if (thresholds.IsAtBrokerLimit(exposure, offer.Token))
            {
                return offer.Slots;
            }
        }

        return node.Scheduler.Slots.TakenByOthersThan(broker);
    }

    private TakenOrders Take(IWriter writer, Orders orders)
    {
        if (orders.NewChannel is { } newChannel && ChainView.Facts(writer, newChannel) is null)
        {
            _party.Demand.NameChannel(newChannel);
        }

        if (orders.Promise is not { } promise)
        {
            return new TakenOrders(Admitted: [], HasNews: false);
        }

        var channel = promise.Signed.State.Channel;
        var before = Ledgers.Payee(writer, channel);
        var admitted = new OrderValidator(writer, node, broker, _hasWithdrawnOffer).Take(orders, promise);
        var after = Ledgers.Payee(writer, channel);

        var hasStateToAcknowledge = after.Promise.State != before.Promise.State;
        var hasResolvedLocks = after.Resolutions().Count != before.Resolutions().Count;
        return new TakenOrders(admitted, hasStateToAcknowledge || hasResolvedLocks);
    }

    /// <summary>The open channels from this broker that the node accepts, with the active ones first.</summary>
    private List<ChannelId> Channels(IReader reader)
    {
        bool IsAccepted(ChannelId channel) =>
            ChainView.Facts(reader, channel) is { Phase: ChannelPhase.Open } facts
            && facts.Payer == broker
            && node.Requirements.Refusal(reader, facts) is null;

        var ledgers = reader.Scan(Ledgers.Incoming, Ledgers.Live).OrderBy(ledger => ledger.Status);
        var channels = ledgers.Select(ledger => ledger.Promise.State.Channel);
        return [.. channels.Where(IsAccepted).Take(NodeSync.MaxChannels)];
    }

    private sealed record Exchange(NodeSync Report, Orders Orders);

    /// <param name="Admitted">The attempts to start.</param>
    /// <param name="HasNews">The node's side of the channel has changed, and the broker should hear it at once.</param>
    private sealed record TakenOrders(IReadOnlyList<NodeAttempt> Admitted, bool HasNews);
}
