using Kosto.Server.Services;

namespace Kosto.Server.Admin;

/// <summary>The roles that one process runs: a broker, a node, or under <c>kosto dev</c> all of a market.</summary>
internal sealed record ServedRoles(BrokerHost? Broker, IReadOnlyList<NodeHost> Nodes)
{
    public IEnumerable<IServiceHost> Hosts => Broker is null ? Nodes : [Broker, .. Nodes];
}
