using Kosto.Broker;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Async;
using Kosto.EnclaveHost;
using Kosto.Node;
using Kosto.Payments.Channels;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Storage;
using Microsoft.Extensions.Logging;

namespace Kosto.Direct;

/// <summary>
/// A node to which clients send jobs directly. It embeds a broker to answer them, which uses the node's own wallet,
/// store and watcher, and has that node as its only one.
/// </summary>
internal sealed class DirectJobService : IChannelListener
{
    /// <summary>
    /// The longest that the contract allows, so only the offer and the client's window bound a timeout.
    /// </summary>
    private const long LongestWindowSeconds = 30 * 24 * 60 * 60;

    private readonly Party _party;
    private readonly ILogger _logger;
    private readonly INodeApi _nodeApi;
    private readonly AsyncSignal _news;
    private Registration? _registered;

    public DirectJobService(
        Party party,
        INodeEnclaves enclaves,
        IBlobStore results,
        IBlobStore jobBlobs,
        NodeOptions options,
        int maxWaitingJobs,
        ILogger logger)
    {
        _party = party;
        _logger = logger;
        Node = new NodeService(party, enclaves, results, options, listener: this, logger);
        var brokerOptions = new BrokerOptions
        {
            Direct = true,
            Token = options.Offer.Token,
            FeePpm = 0,
            Watch = options.Watch,
            MaxWaitingJobs = maxWaitingJobs,
            CacheBytes = options.CacheBytes,
            NodeWindowSeconds = LongestWindowSeconds,

            // No deposit of the node's bounds what it can be paid, and it cannot lose contact with itself.
            NodeDeposit = new Amount(UInt128.MaxValue),
            NodeLostSeconds = int.MaxValue,
        };
        EmbeddedBroker = new BrokerService(
            party, jobBlobs, () => enclaves.Certificate, Node.Watcher, brokerOptions, logger);
        _nodeApi = EmbeddedBroker.ForNode(party.Address);
        _news = Node.Scheduler.AddBroker(party.Address);
    }

    public NodeService Node { get; }

    public BrokerService EmbeddedBroker { get; }

    /// <summary>Runs until cancelled. The caller runs the node too, and stops it last.</summary>
    public Task RunAsync(CancellationToken cancellation)
    {
        var interval = Node.Options.TickInterval;
        var keeping = BackgroundLoop.EveryAsync(
            "Keeping direct jobs", TickAsync, interval, Node.Nudge, _party.Clock, _logger, cancellation);
        var serving = BackgroundLoop.RunAsync(
            "Serving direct jobs", () => ExchangeAndWaitAsync(cancellation), _party.Clock, _logger, cancellation);
        return Task.WhenAll(keeping, serving);
    }

    /// <summary>One round: ends the jobs whose time has run out, and deletes unused blobs.</summary>
    public async Task TickAsync(CancellationToken cancellation)
    {
        // The embedded broker signs no mirrors, so it need not wait for the watcher to act on any.
        await _party.Store.WriteAsync(writer => EmbeddedBroker.Upkeep(writer, hasWatched: true), cancellation);
        await EmbeddedBroker.SweepAsync(cancellation);
    }

    /// <summary>One exchange between the embedded broker and the node. Not thread-safe.</summary>
    /// <returns>Whether any direct job is waiting or under way.</returns>
    public async Task<bool> ExchangeAsync(CancellationToken cancellation)
    {
        var registration = Node.Registration();
        if (registration != _registered)
        {
            await _party.Store.WriteAsync(
                writer => new NodeEnrolment(writer, EmbeddedBroker, _party.Address).Enrol(registration), cancellation);
            _registered = registration;
        }

        await Node.Scheduler.ResumeAsync(_party.Address, _nodeApi, cancellation);
        var exchange = await _party.Store.WriteAsync(
            writer => new DirectJobBridge(writer, Node, EmbeddedBroker.Credit, EmbeddedBroker.RunnerProofs)
                .Exchange(registration.KeyHandler),
            cancellation);
        Node.Scheduler.Stop(exchange.Report, exchange.Orders);
        foreach (var attempt in exchange.Admitted)
        {
            Node.Scheduler.Start(attempt, _nodeApi);
        }

        return exchange.IsBusy;
    }

    void IChannelListener.OnDead(IWriter writer, IReadOnlyList<RemovedLock> dead)
    {
        // This is about the locks that a party pays, and a node pays none.
    }

    void IChannelListener.OnUnfunded(IWriter writer, IReadOnlyList<JobId> jobs) =>
        ((IChannelListener)EmbeddedBroker).OnUnfunded(writer, jobs);

    private async Task ExchangeAndWaitAsync(CancellationToken cancellation)
    {
        var nodeHasNews = _news.Next;
        var queueChanged = EmbeddedBroker.Topics.Next(Topics.Market);
        var ordersChanged = EmbeddedBroker.Topics.Next(Topics.Of(_party.Address));
        var isBusy = await ExchangeAsync(cancellation);

        // The node has news at each brokered job too, which is no reason to wake while there is no direct one.
        var next = isBusy
            ? Task.WhenAny(nodeHasNews, queueChanged, ordersChanged)
            : Task.WhenAny(queueChanged, ordersChanged);
        await AsyncSignal.WaitAsync(next, Node.Options.TickInterval, _party.Clock, cancellation);
    }
}
