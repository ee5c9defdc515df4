using System.Collections.Concurrent;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Async;
using Kosto.EnclaveHost;
using Kosto.Node.Attempts;
using Kosto.Payments.Channels;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;
using Microsoft.Extensions.Logging;

namespace Kosto.Node;

/// <summary>
/// The node, apart from any transport. It has one wallet, store, watcher and scheduler, and a session with each of its
/// brokers.
/// </summary>
internal sealed class NodeService
{
    private const int ForgetBatch = 1000;

    /// <summary>A slot can hold a running attempt and a stopped one, each with a delivery lock on its way.</summary>
    private const int ExposureClaimsPerSlot = 4;

    private readonly ILogger _logger;
    private readonly ConcurrentQueue<BrokerSession> _sessions = new();

    /// <summary>The session that <see cref="RunAsync"/> runs, if the node was built with a broker.</summary>
    private readonly BrokerSession? _ownSession;
    private List<ChannelId> _openChannels = [];
    private volatile bool _isDraining;

    /// <summary>A node that works for the broker which <paramref name="options"/> names.</summary>
    public NodeService(
        Party party, INodeApi broker, INodeEnclaves enclaves, IBlobStore blobs, NodeOptions options, ILogger logger)
        : this(party, enclaves, blobs, options, listener: null, logger)
    {
        _ownSession = AddBroker(options.Broker, broker);
    }

    /// <summary>
    /// A node with no broker yet. If it takes direct jobs, they hear from the watcher through
    /// <paramref name="listener"/>.
    /// </summary>
    public NodeService(
        Party party,
        INodeEnclaves enclaves,
        IBlobStore blobs,
        NodeOptions options,
        IChannelListener? listener,
        ILogger logger)
    {
        options.Offer.Validate();
        options.Watch.RequireThresholds(options.Offer.Token, party.Deployment);
        _logger = logger;
        Party = party;
        Options = options;
        Requirements = new ChannelRequirements(options.Offer.Token, options.Watch.MinWindowOn(party.Deployment));

        // The locks of honest work in progress must not use up the limit for one broker.
        var exposureClaims = options.Watch.ExposureClaims + (ExposureClaimsPerSlot * options.Offer.Slots);
        Watcher = new Watcher(party, options.Watch with { ExposureClaims = exposureClaims }, listener, logger);
        var cache = new BlobCache(options.CacheFolder, options.CacheBytes, party.Clock);
        Scheduler = new AttemptScheduler(party, enclaves, blobs, cache, options.Offer.Slots, logger);
    }

    public Party Party { get; }

    public NodeOptions Options { get; }

    public Watcher Watcher { get; }

    public AttemptScheduler Scheduler { get; }

    /// <summary>Brings the next look at the chain forward.</summary>
    public AsyncSignal Nudge { get; } = new();

    public ChannelRequirements Requirements { get; }

    public bool IsDraining => _isDraining;

    /// <summary>Why the node takes no new work from anyone, or null if it does.</summary>
    public string? Problem => Watcher.Problem ?? Scheduler.Storage.Problem;

    /// <summary>
    /// What the node offers now. It offers no slot while it drains, could not defend a lock, or could not store a
    /// result.
    /// </summary>
    public Registration Registration()
    {
        var takesWork = Problem is null && !_isDraining;
        var offer = takesWork ? Options.Offer : Options.Offer with { Slots = 0 };
        return new Registration(offer, Scheduler.Enclaves.Certificate)
        {
            MinWindowSeconds = Requirements.MinWindowSeconds,
            MinMarginSeconds = Options.Watch.Margin.ToStored(),
        };
    }

    /// <summary>Adds a broker, once. The caller runs the session, and stops it before the node.</summary>
    public BrokerSession AddBroker(Address broker, INodeApi api)
    {
        var session = new BrokerSession(this, broker, api, _logger);
        _sessions.Enqueue(session);
        return session;
    }

    /// <summary>Runs until cancelled, and then kills its runners and records what they earned.</summary>
    public async Task RunAsync(CancellationToken cancellation)
    {
        var watching = BackgroundLoop.EveryAsync(
            "Watching the chain", TickAsync, Options.TickInterval, Nudge, Party.Clock, _logger, cancellation);
        var working = _ownSession?.RunAsync(cancellation) ?? Task.CompletedTask;
        await Task.WhenAll(watching, working);
        await Scheduler.StopAllAsync();
    }

    /// <summary>
    /// Withdraws the offer, hands long jobs on, and completes once every attempt has ended and every lock is Folded.
    /// </summary>
    public async Task DrainAsync(CancellationToken cancellation)
    {
        _isDraining = true;
        Scheduler.WakeBrokers();
        using var drained = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        var handingOn = new HandingOn(Party, Scheduler, ReadMarketAsync).RunAsync(drained.Token);
        try
        {
            while (await Party.Store.ReadAsync(IsBusy, cancellation))
            {
                await Task.Delay(AttemptRun.StepInterval, Party.Clock, cancellation);
            }
        }
        finally
        {
            drained.Cancel();
            await handingOn.ConfigureAwait(
                ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext);
        }
    }

    /// <summary>One round: stops overdue attempts, defends the channels, and deletes old attempts.</summary>
    public async Task TickAsync(CancellationToken cancellation)
    {
        // This comes first, because deadlines pass whether or not the chain can be reached.
        var time = await Party.Store.ReadAsync(reader => ChainView.Time(reader, Party.Clock), cancellation);
        await Scheduler.TickAsync(time.Now, cancellation);

        var problemBefore = Problem;
        await Scheduler.Storage.ProbeAsync(cancellation);
        await Watcher.TickAsync(cancellation);
        var channels = await Party.Store.WriteAsync(
            writer =>
            {
                ForgetOldAttempts(writer, time.Head);
                return OpenChannels(writer);
            },
            cancellation);

        var channelsBefore = Interlocked.Exchange(ref _openChannels, channels);
        if (!channelsBefore.SequenceEqual(channels) || problemBefore != Problem)
        {
            Scheduler.WakeBrokers();
        }
    }

    /// <summary>One exchange with the broker that the node was built with. Not thread-safe.</summary>
    /// <returns>Whether the node now has more to tell.</returns>
    public Task<bool> ExchangeAsync(CancellationToken cancellation) =>
        _ownSession?.ExchangeAsync(cancellation) ?? Task.FromResult(false);

    private static List<ChannelId> OpenChannels(IReader reader)
    {
        var channels = reader.Scan(Ledgers.Incoming, Ledgers.Live).Select(ledger => ledger.Promise.State.Channel);
        return [.. channels.Where(channel => ChainView.Facts(reader, channel)?.Phase == ChannelPhase.Open)];
    }

    /// <summary>
    /// Goes by the chain's time alone. A delivery secret is worth money, and a local clock that ran fast would delete
    /// it while it could still be sold.
    /// </summary>
    private void ForgetOldAttempts(IWriter writer, HeadTime head)
    {
        // An attempt that is still active by now was for a broker that the node no longer works for.
        var abandoned = writer.Scan(NodeAttempt.Table, NodeAttempt.Active, to: head)
            .Where(attempt => !Scheduler.WorksFor(attempt.Broker));
        var finished = writer.Scan(NodeAttempt.Table, NodeAttempt.Finished, to: head, limit: ForgetBatch);
        foreach (var attempt in finished.Concat(abandoned))
        {
            writer.Delete(NodeAttempt.Table, attempt.Id);
        }
    }

    private async Task<MarketInfo?> ReadMarketAsync(Address broker, CancellationToken cancellation)
    {
        try
        {
            var session = _sessions.FirstOrDefault(each => each.Broker == broker);
            return session is null ? null : await session.GetInfoAsync(cancellation);
        }
        catch (KostoException)
        {
            return null;
        }
    }

    private bool IsBusy(IReader reader)
    {
        var active = reader.Scan(NodeAttempt.Table, NodeAttempt.Active);
        return active.Any(attempt => Scheduler.WorksFor(attempt.Broker))
            || _sessions.Any(session => session.IsBusy(reader));
    }
}
