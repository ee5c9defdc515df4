using System.Collections.Concurrent;
using Kosto.BrokerApi.Http;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Async;
using Kosto.Node;
using Kosto.Payments.Channels;
using Microsoft.Extensions.Logging;

namespace Kosto.Server.Services;

/// <summary>
/// Finds who is at each of a node's broker URLs, however late it comes up, and engages the node once with each account.
/// </summary>
internal sealed class BrokerDiscovery(NodeService node, IEnumerable<Uri> urls, BrokerTrust trust, ILogger logger) : IDisposable
{
    private readonly BrokerEndpoint[] _endpoints = [.. urls.Select(url => new BrokerEndpoint(url, trust))];
    private readonly ConcurrentDictionary<Address, BrokerConnection> _brokers = new();
    private readonly Party _party = node.Party;

    /// <summary>Why no broker is sending work, or null if one can.</summary>
    public string? Problem
    {
        get
        {
            var problems = _brokers.Values.Select(connection => connection.Problem).ToList();
            var isAnyAnswering = problems.Contains(null);
            return isAnyAnswering ? null : problems.FirstOrDefault() ?? "the broker has not answered yet";
        }
    }

    public Task RunAsync(CancellationToken cancellation) => Task.WhenAll(_endpoints.Select(
        endpoint => BackgroundLoop.RunAsync($"Finding the broker at {endpoint.Root}", () => WorkAsync(endpoint, cancellation), _party.Clock, logger, cancellation)));

    public void Dispose() => Array.ForEach(_endpoints, endpoint => endpoint.Dispose());

    private async Task WorkAsync(BrokerEndpoint endpoint, CancellationToken cancellation)
    {
        var market =
            await new HttpBrokerApi(new BrokerConnection([endpoint], null, _party.Clock)).GetInfoAsync(cancellation);
        if (Objection(market) is { } objection)
        {
            throw new KostoException(KostoError.Conflict, $"It {objection}.");
        }

        // Any URL that is not known to be another's may be a replica. The connection makes sure before it signs for
        // one.
        var replicas =
            _endpoints.Where(other => (other.Account ?? market.Broker) == market.Broker).Prepend(endpoint).Distinct();
        var connection = new BrokerConnection([.. replicas], (_party.Account, market.Broker), _party.Clock);
        await (_brokers.TryAdd(market.Broker, connection)
            ? node.AddBroker(market.Broker, new HttpBrokerApi(connection)).RunAsync(cancellation)
            : Task.Delay(Timeout.Infinite, cancellation));
    }

    private string? Objection(MarketInfo market) =>
        market.IsDirect() ? "is a node, and not a broker"
        : market.Broker == _party.Address ? "gives this node's own account as its own"
        : market.Deployment != _party.Deployment ? $"uses contract {market.Deployment.Contract} on chain {market.Deployment.ChainId}, and this node another"
        : market.Token != node.Options.Offer.Token ? $"pays in {market.Token}, and this node takes {node.Options.Offer.Token}"
        : null;
}
