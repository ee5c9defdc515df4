using Kosto.Api;
using Kosto.Payments;
using Kosto.Protocol;
using Kosto.Storage;
using Microsoft.Extensions.Logging;

namespace Kosto.Node;

/// <summary>A node's dealings with one broker: a loop that exchanges reports for orders, and holds up no other broker's.</summary>
internal sealed class Engagement(NodeService node, Address broker, INodeApi api, ILogger logger)
{
    private readonly Party _party = node.Party;
    private readonly Pulse _news = node.Workshop.Enlist(broker);
    private volatile Registration? _registered;
    private volatile bool _answering;

    /// <summary>A draining node still takes what the broker assigned before it heard, so that stopping fails nobody's job.</summary>
    private volatile bool _withdrawn;
    private Task _orders = Task.CompletedTask;
    private long _ordersVersion = -1;

    public Task RunAsync(CancellationToken cancellation) =>
        Loop.RunAsync($"Calling the broker {broker}", () => ExchangeAndWaitAsync(cancellation), _party.Clock, logger, cancellation);

    /// <summary>Whether the broker may send more work, or has locks to fold.</summary>
    public bool IsBusy(IReader reader) => (_answering && !_withdrawn)
        || Channels(reader).Any(channel => reader.Payee(channel) is { Status: LedgerStatus.Active, Open.Count: > 0 });

    /// <summary>One exchange. Not thread-safe.</summary>
    /// <returns>Whether the node now has more to tell.</returns>
    public async Task<bool> ExchangeAsync(CancellationToken cancellation)
    {
        await node.Workshop.ResumeAsync(broker, api, cancellation);
        var (sync, orders) = await SyncAsync(cancellation);
        _ordersVersion = orders.Version;
        node.Workshop.Stop(sync, orders);

        // Two bodies, so that a refused promise does not undo the first, in one commit.
        var marking = _party.Store.WriteAsync(writer => NodeAttempt.MarkReported(writer, sync), cancellation);
        var taking = _party.Store.WriteAsync(writer => Take(writer, orders), cancellation);
        await Task.WhenAll(marking, taking);
        var (started, news) = await taking;
        foreach (var attempt in started)
        {
            node.Workshop.Start(attempt, api);
        }

        _withdrawn = node.IsDraining && _registered?.Offer.Slots == 0;
        return news;
    }

    private async Task<(NodeSync Sync, Orders Orders)> SyncAsync(CancellationToken cancellation)
    {
        try
        {
            if (node.Registration() is var wanted && wanted != _registered)
            {
                await api.RegisterAsync(wanted, cancellation);
                _registered = wanted;
            }

            _answering = true;
            var sync = await _party.Store.ReadAsync(
                reader => new NodeSync(
                    [.. Channels(reader).Select(channel => _party.Payee.Reply(reader, channel))],
                    [.. NodeAttempt.ActiveFor(reader, broker).Take(NodeSync.MaxAttempts).Select(attempt => attempt.Report())],
                    node.Workshop.Slots.TakenFrom(broker)),
                cancellation);
            return (sync, await api.SyncAsync(sync, cancellation));
        }
        catch (KostoException error)
        {
            (_answering, _registered) = (false, error.Error == KostoError.NotFound ? null : _registered);
            throw;
        }
    }

    private (IReadOnlyList<NodeAttempt> Started, bool News) Take(IWriter writer, Orders orders)
    {
        if (orders.Promise is not { Signed.State.Channel: var channel } promise)
        {
            return ([], false);
        }

        var before = writer.Payee(channel);
        var started = new OrderTaker(writer, _party, broker, node.Options, node.Watcher, _withdrawn).Take(orders, promise);
        var after = writer.Payee(channel);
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
            .Where(channel => reader.Facts(channel) is { Phase: ChannelPhase.Open } facts && facts.Payer == broker).Take(NodeSync.MaxChannels),
    ];
}
