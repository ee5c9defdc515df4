using Kosto.Api;
using Kosto.Enclave.Hosting;
using Kosto.Payments;
using Kosto.Protocol;
using Kosto.Storage;
using Microsoft.Extensions.Logging;

namespace Kosto.Node;

/// <summary>The node, apart from any transport: one loop exchanges reports for orders, and one watches the chain.</summary>
internal sealed partial class NodeService
{
    private const int ForgetBatch = 1000;

    private readonly INodeApi _broker;
    private readonly INodeEnclaves _enclaves;
    private readonly IBlobStore _blobs;
    private readonly ILogger _logger;
    private readonly RunningAttempts _running;
    private readonly Pulse _changed = new();
    private Registration? _registered;
    private Task _orders = Task.CompletedTask;
    private long _ordersVersion = -1;
    private int _channelsSeen;
    private volatile bool _draining;

    public NodeService(Party party, INodeApi broker, INodeEnclaves enclaves, IBlobStore blobs, NodeOptions options, ILogger logger)
    {
        options.Offer.Validate();
        (Party, Options, _broker, _enclaves, _blobs, _logger) = (party, options, broker, enclaves, blobs, logger);
        Watcher = new Watcher(party, options.Watch, null, logger);
        _running = new RunningAttempts(logger, _changed.Raise);
    }

    public Party Party { get; }

    public NodeOptions Options { get; }

    public Watcher Watcher { get; }

    /// <summary>Brings the next look at the chain forward.</summary>
    public Pulse Nudge { get; } = new();

    /// <summary>Runs until cancelled, and then kills its runners and records what they earned.</summary>
    public async Task RunAsync(CancellationToken cancellation)
    {
        await Task.WhenAll(
            Loop.EveryAsync("Watching the chain", TickAsync, Options.TickInterval, Nudge, Party.Clock, _logger, cancellation),
            Loop.RunAsync("Calling the broker", () => ExchangeAndWaitAsync(cancellation), Party.Clock, _logger, cancellation));
        await _running.StopAllAsync();
    }

    /// <summary>Withdraws the offer, and completes once every attempt has ended and every lock is folded.</summary>
    public async Task DrainAsync(CancellationToken cancellation)
    {
        _draining = true;
        _changed.Raise();
        while (_registered?.Offer.Slots > 0 || await Party.Store.ReadAsync(IsBusy, cancellation))
        {
            await Task.Delay(AttemptRun.StepInterval, Party.Clock, cancellation);
        }
    }

    /// <summary>One round of all that time and the chain bring about.</summary>
    public async Task TickAsync(CancellationToken cancellation)
    {
        // Work past the deadline might not be paid, whether or not the chain can be reached.
        var (now, active) = await Party.Store.ReadAsync(reader => (reader.Time(Party.Clock).Now, reader.Scan(NodeAttempt.Table, NodeAttempt.Active)), cancellation);
        foreach (var late in active.Where(attempt => attempt.Phase == AttemptPhase.Running && attempt.Order.Terms.Deadline <= now))
        {
            _running.Stop(late.Id);
        }

        var problem = Watcher.Problem;
        await Watcher.TickAsync(cancellation);
        var channels = await Party.Store.WriteAsync(
            writer =>
            {
                foreach (var old in writer.Scan(NodeAttempt.Table, NodeAttempt.Finished, to: now, limit: ForgetBatch))
                {
                    writer.Delete(NodeAttempt.Table, $"{old.Id}");
                }

                return ChannelsOf(writer).Count;
            },
            cancellation);
        if (Interlocked.Exchange(ref _channelsSeen, channels) != channels || problem != Watcher.Problem)
        {
            _changed.Raise();
        }
    }

    /// <summary>One exchange with the broker. Not thread-safe.</summary>
    /// <returns>Whether the node now has more to tell.</returns>
    public async Task<bool> ExchangeAsync(CancellationToken cancellation)
    {
        await ResumeAsync(cancellation);
        await RegisterAsync(cancellation);
        var sync = await Party.Store.ReadAsync(
            reader => new NodeSync(
                [.. ChannelsOf(reader).Select(channel => Party.Payee.Reply(reader, channel))],
                [.. reader.Scan(NodeAttempt.Table, NodeAttempt.Active, limit: NodeSync.MaxAttempts).Select(attempt => attempt.Report())]),
            cancellation);
        var orders = await SyncAsync(sync, cancellation);
        _ordersVersion = orders.Version;
        foreach (var stopped in orders.Stops)
        {
            _running.Stop(stopped);
        }

        // Two bodies, so that a refused promise does not undo the first, in one commit.
        var marking = Party.Store.WriteAsync(writer => MarkReported(writer, sync), cancellation);
        var taking = Party.Store.WriteAsync(writer => Take(writer, orders), cancellation);
        await Task.WhenAll(marking, taking);
        var (started, news) = await taking;
        foreach (var attempt in started)
        {
            LogStarted(_logger, attempt.Id);
            Start(attempt);
        }

        return news;
    }

    private static void MarkReported(IWriter writer, NodeSync sync)
    {
        foreach (var report in sync.Attempts.Where(report => report.Receipt is not null || report.Failure is not null))
        {
            if (writer.Find(NodeAttempt.Table, $"{new AttemptId(report.Job, report.Attempt)}") is { } attempt)
            {
                writer.Put(NodeAttempt.Table, attempt with { Phase = AttemptPhase.Done });
            }
        }
    }

    [LoggerMessage(LogLevel.Information, "Running attempt {Attempt}")]
    private static partial void LogStarted(ILogger logger, AttemptId attempt);

    private (IReadOnlyList<NodeAttempt> Started, bool News) Take(IWriter writer, Orders orders)
    {
        if (orders.Promise is not { Signed.State.Channel: var channel } promise)
        {
            return ([], false);
        }

        var before = writer.Payee(channel);
        var started = new OrderTaker(writer, Party, Options, Watcher, _draining).Take(orders, promise);
        var after = writer.Payee(channel);
        return (started, after.Promise.State != before.Promise.State || after.Resolutions().Count != before.Resolutions().Count);
    }

    private bool IsBusy(IReader reader) =>
        reader.Count(NodeAttempt.Table, NodeAttempt.Active) > 0 || ChannelsOf(reader).Any(channel => reader.Payee(channel) is { Status: LedgerStatus.Active, Open.Count: > 0 });

    private async Task ExchangeAndWaitAsync(CancellationToken cancellation)
    {
        var changed = _changed.Next;
        if (await ExchangeAsync(cancellation))
        {
            return;
        }

        // A wait that is still open stays open: it only ever ends too early.
        if (_orders.IsCompleted)
        {
            _orders = _broker.WaitForOrdersAsync(_ordersVersion, cancellation);
        }

        await await Task.WhenAny(changed, _orders).WaitAsync(cancellation);
    }

    /// <summary>Picks up attempts that no task is working on, as after a restart. A run cannot be resumed, but its steps are still owed.</summary>
    private async Task ResumeAsync(CancellationToken cancellation)
    {
        var active = await Party.Store.ReadAsync(reader => reader.Scan(NodeAttempt.Table, NodeAttempt.Active), cancellation);
        foreach (var id in active.Where(attempt => attempt.Phase != AttemptPhase.Reporting && !_running.Contains(attempt.Id)).Select(attempt => attempt.Id))
        {
            var attempt = await Party.Store.WriteAsync(
                writer => writer.Find(NodeAttempt.Table, $"{id}") is var stored && stored?.Phase == AttemptPhase.Running
                    ? AttemptRun.Record(writer, stored, stored.Step, failure: new Problem(KostoError.Unavailable, "The node restarted during the attempt."))
                    : stored,
                cancellation);
            if (attempt?.Phase == AttemptPhase.Uploading)
            {
                Start(attempt);
            }
        }
    }

    private async Task RegisterAsync(CancellationToken cancellation)
    {
        var wanted = new Registration(Watcher.Problem is null && !_draining ? Options.Offer : Options.Offer with { Slots = 0 }, _enclaves.Certificate);
        if (wanted != _registered)
        {
            await _broker.RegisterAsync(wanted, cancellation);
            _registered = wanted;
        }
    }

    private async Task<Orders> SyncAsync(NodeSync sync, CancellationToken cancellation)
    {
        try
        {
            return await _broker.SyncAsync(sync, cancellation);
        }
        catch (KostoException error) when (error.Error == KostoError.NotFound)
        {
            _registered = null;
            throw;
        }
    }

    private List<ChannelId> ChannelsOf(IReader reader) =>
    [
        .. reader.Scan(Ledgers.Incoming, Ledgers.Live).OrderBy(ledger => ledger.Status).Select(ledger => ledger.Promise.State.Channel)
            .Where(channel => reader.Facts(channel) is { Phase: ChannelPhase.Open } facts && facts.Payer == Options.Broker).Take(NodeSync.MaxChannels),
    ];

    private void Start(NodeAttempt attempt) => _running.Start(attempt.Id, new AttemptRun(attempt, Party, _broker, _enclaves, _blobs, _changed.Raise));
}
