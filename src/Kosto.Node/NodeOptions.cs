using Kosto.Payments;
using Kosto.Protocol;

namespace Kosto.Node;

internal sealed record NodeOptions
{
    /// <summary>The account whose channels the node is paid through.</summary>
    public required Address Broker { get; init; }

    public required Offer Offer { get; init; }

    public WatchPolicy Watch { get; init; } = new();

    public TimeSpan TickInterval { get; init; } = TimeSpan.FromSeconds(4);
}
