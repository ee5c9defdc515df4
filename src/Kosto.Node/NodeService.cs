using System.Collections.Concurrent;
using Kosto.Attestation.Messages;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Async;
using Kosto.EnclaveHost;
using Kosto.Node.Attempts;
using Kosto.Payments.Channels;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Storage;
using Microsoft.Extensions.Logging;

namespace Kosto.Node;

/// <summary>The node, apart from any transport: one wallet, store, watcher and workshop, and an engagement with each of its brokers.</summary>
internal sealed class NodeService
{
    private const int ForgetBatch = 1000;

    /// <summary>A slot can hold a running attempt and a stopped one, each with a delivery lock on its way.</summary>
    private const int ExposureClaimsPerSlot = 4;

    private readonly ILogger _logger;
    private readonly ConcurrentQueue<BrokerSession> _engagements = new();
    private readonly BrokerSession? _first;
    private List<ChannelId> _channelsSeen = [];
    private volatile bool _draining;

    /// <summary>A node that works for the broker which <paramref name="options"/> names.</summary>
    public NodeService(Party party, INodeApi broker, INodeEnclaves enclaves, IBlobStore blobs, NodeOptions options, ILogger logger)
        : this(party, enclaves, blobs, options, null, logger) => _first = Engage(options.Broker, broker);

    /// <summary>A node with no broker yet, whose direct jobs hear from the watcher through <paramref name="listener"/>.</summary>
    public NodeService(Party party, INodeEnclaves enclaves, IBlobStore blobs, NodeOptions options, IChannelListener? listener, ILogger logger)
    {
        options.Offer.Validate();
        (Party, Options, _logger) = (party, options, logger);
        options.Watch.RequireThresholds(options.Offer.Token, party.Deployment);
        Requirements = new ChannelRequirements(options.Offer.Token, options.Watch.MinWindowOn(party.Deployment));
        var watch = options.Watch with { ExposureClaims = options.Watch.ExposureClaims + (ExposureClaimsPerSlot * options.Offer.Slots) };
        Watcher = new Watcher(party, watch, listener, logger);
        Scheduler = new AttemptScheduler(party, enclaves, blobs, options.Offer.Slots, logger);
    }

    public Party Party { get; }

    public NodeOptions Options { get; }

    public Watcher Watcher { get; }

    public AttemptScheduler Scheduler { get; }

    /// <summary>Brings the next look at the chain forward.</summary>
    public AsyncSignal Nudge { get; } = new();

    public ChannelRequirements Requirements { get; }

    public bool IsDraining => _draining;

    /// <summary>Why the node takes no new work from anyone, or null if it does.</summary>
    public string? Problem => Watcher.Problem ?? Scheduler.Storage.Problem;

    /// <summary>What the node offers now: no slot while it drains, could not defend a lock, or could not store a result.</summary>
    public Registration Registration() =>
        new(Problem is null && !_draining ? Options.Offer : Options.Offer with { Slots = 0 }, Scheduler.Enclaves.Certificate)
        {
            MinWindowSeconds = Requirements.MinWindowSeconds,
            MinMarginSeconds = Options.Watch.Margin.ToStored(),
        };

    /// <summary>Adds a broker, once. The caller runs the engagement, and stops it before the node.</summary>
    public BrokerSession Engage(Address broker, INodeApi api)
    {
        var engagement = new BrokerSession(this, broker, api, _logger);
        _engagements.Enqueue(engagement);
        return engagement;
    }

    /// <summary>Runs until cancelled, and then kills its runners and records what they earned.</summary>
    public async Task RunAsync(CancellationToken cancellation)
    {
        await Task.WhenAll(
            BackgroundLoop.EveryAsync("Watching the chain", TickAsync, Options.TickInterval, Nudge, Party.Clock, _logger, cancellation),
            _first?.RunAsync(cancellation) ?? Task.CompletedTask);
        await Scheduler.StopAllAsync();
    }

    /// <summary>Withdraws the offer, and completes once every attempt has ended and every broker's lock is folded.</summary>
    public async Task DrainAsync(CancellationToken cancellation)
    {
        _draining = true;
        Scheduler.Wake();
        while (await Party.Store.ReadAsync(IsBusy, cancellation))
        {
            await Task.Delay(AttemptRun.StepInterval, Party.Clock, cancellation);
        }
    }

    /// <summary>One round of all that time and the chain bring about.</summary>
    public async Task TickAsync(CancellationToken cancellation)
    {
        // Deadlines pass whether or not the chain can be reached.
        var time = await Party.Store.ReadAsync(reader => ChainView.Time(reader, Party.Clock), cancellation);
        await Scheduler.TickAsync(time.Now, cancellation);

        var problem = Problem;
        await Scheduler.Storage.ProbeAsync(cancellation);
        await Watcher.TickAsync(cancellation);
        var channels = await Party.Store.WriteAsync(
            writer =>
            {
                // A delivery secret is worth money, so only the chain's time may delete it.
                Forget(writer, time.Head);
                return writer.Scan(Ledgers.Incoming, Ledgers.Live).Select(ledger => ledger.Promise.State.Channel)
                    .Where(channel => ChainView.Facts(writer, channel)?.Phase == ChannelPhase.Open).ToList();
            },
            cancellation);
        if (!Interlocked.Exchange(ref _channelsSeen, channels).SequenceEqual(channels) || problem != Problem)
        {
            Scheduler.Wake();
        }
    }

    /// <summary>One exchange with the broker that the node was built with. Not thread-safe.</summary>
    /// <returns>Whether the node now has more to tell.</returns>
    public Task<bool> ExchangeAsync(CancellationToken cancellation) => _first?.ExchangeAsync(cancellation) ?? Task.FromResult(false);

    /// <summary>An attempt that is still active by then was for a broker that the node no longer works for.</summary>
    private void Forget(IWriter writer, long now)
    {
        var orphans = writer.Scan(NodeAttempt.Table, NodeAttempt.Active, to: now).Where(attempt => !Scheduler.IsEnlisted(attempt.Employer));
        foreach (var old in writer.Scan(NodeAttempt.Table, NodeAttempt.Finished, to: now, limit: ForgetBatch).Concat(orphans))
        {
            writer.Delete(NodeAttempt.Table, $"{old.Id}");
        }
    }

    private bool IsBusy(IReader reader) =>
        reader.Scan(NodeAttempt.Table, NodeAttempt.Active).Any(attempt => Scheduler.IsEnlisted(attempt.Employer)) || _engagements.Any(each => each.IsBusy(reader));
}
