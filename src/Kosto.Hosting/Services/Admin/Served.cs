namespace Kosto.Hosting;

/// <summary>The roles that one process runs: a broker, a node, or under <c>kosto dev</c> all of a market.</summary>
internal sealed record Served(BrokerHost? Broker, IReadOnlyList<NodeHost> Nodes)
{
    public IEnumerable<IServiceHost> Hosts => Broker is null ? Nodes : [Broker, .. Nodes];
}
