using Kosto.Broker;
using Kosto.Broker.Dispatch;
using Kosto.Broker.Handlers;
using Kosto.Broker.Nodes;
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
/// A node with a counter, at which clients hand it jobs directly: a broker's desks over the node's own wallet, store and
/// watcher, with that node as their only one.
/// </summary>
internal sealed class DirectJobService : IChannelListener
{
    /// <summary>The longest that the contract allows, so that only the offer and the client's window bound a timeout.</summary>
    private const long LongestWindowSeconds = 30 * 24 * 60 * 60;

    private readonly Party _party;
    private readonly ILogger _logger;
    private readonly NodeApiHandler _desk;
    private readonly AsyncSignal _news;
    private Registration? _registered;

    public DirectJobService(Party party, INodeEnclaves enclaves, IBlobStore results, IBlobStore jobBlobs, NodeOptions options, int maxWaitingJobs, ILogger logger)
    {
        (_party, _logger) = (party, logger);
        Node = new NodeService(party, enclaves, results, options, this, logger);
        var terms = new BrokerOptions
        {
            Direct = true,
            Token = options.Offer.Token,
            FeePpm = 0,
            Watch = options.Watch,
            MaxWaitingJobs = maxWaitingJobs,
            NodeWindowSeconds = LongestWindowSeconds,

            // No deposit of the node's bounds what it can be paid, and it cannot be lost to itself.
            NodeDeposit = new Amount(UInt128.MaxValue),
            NodeLostSeconds = int.MaxValue,
        };
        Desks = new BrokerService(party, jobBlobs, () => enclaves.Certificate, Node.Watcher, terms, logger);
        _desk = new NodeApiHandler(Desks, party.Address);
        _news = Node.Scheduler.AddBroker(party.Address);
    }

    public NodeService Node { get; }

    public BrokerService Desks { get; }

    /// <summary>Runs until cancelled. The caller runs the node too, and stops it last.</summary>
    public Task RunAsync(CancellationToken cancellation) => Task.WhenAll(
        BackgroundLoop.EveryAsync("Keeping direct jobs", TickAsync, Node.Options.TickInterval, Node.Nudge, _party.Clock, _logger, cancellation),
        BackgroundLoop.RunAsync("Serving direct jobs", () => ExchangeAndWaitAsync(cancellation), _party.Clock, _logger, cancellation));

    /// <summary>One round of what time brings about.</summary>
    public async Task TickAsync(CancellationToken cancellation)
    {
        await _party.Store.WriteAsync(writer => Desks.Upkeep(writer, watched: true), cancellation);
        await Desks.SweepAsync(cancellation);
    }

    /// <summary>One exchange between the desks and the node. Not thread-safe.</summary>
    /// <returns>Whether any direct job is waiting or under way.</returns>
    public async Task<bool> ExchangeAsync(CancellationToken cancellation)
    {
        if (Node.Registration() is var wanted && wanted != _registered)
        {
            await _party.Store.WriteAsync(writer => new NodeEnrolment(writer, Desks, _party.Address).Enrol(wanted), cancellation);
            _registered = wanted;
        }

        await Node.Scheduler.ResumeAsync(_party.Address, _desk, cancellation);
        var (sync, orders, started, busy) = await _party.Store.WriteAsync(
            writer =>
            {
                var hop = new DirectJobBridge(writer, Node, _desk, Desks.Credit);
                var (sync, orders) = hop.Report();
                hop.Deliver(orders.Deliveries);
                var started = hop.Assign(wanted.KeyHandler);
                return (sync, orders, started, sync.Attempts.Count + started.Count + writer.WaitingCount() > 0);
            },
            cancellation);
        Node.Scheduler.Stop(sync, orders);
        foreach (var attempt in started)
        {
            Node.Scheduler.Start(attempt, _desk);
        }

        return busy;
    }

    void IChannelListener.OnDead(IWriter writer, IReadOnlyList<RemovedLock> dead)
    {
        // A node owes no locks.
    }

    void IChannelListener.OnUnfunded(IWriter writer, IReadOnlyList<JobId> jobs) => ((IChannelListener)Desks).OnUnfunded(writer, jobs);

    private async Task ExchangeAndWaitAsync(CancellationToken cancellation)
    {
        var (news, queued, ordered) = (_news.Next, Desks.Topics.Next(Topics.Market), Desks.Topics.Next(Topics.Of(_party.Address)));

        // An idle counter does not stir for each brokered job.
        var next = await ExchangeAsync(cancellation) ? Task.WhenAny(news, queued, ordered) : Task.WhenAny(queued, ordered);
        await AsyncSignal.WaitAsync(next, Node.Options.TickInterval, _party.Clock, cancellation);
    }
}
