using Kosto.Payments.Watching;
using Kosto.Protocol.Jobs;

namespace Kosto.Node;

internal sealed record NodeOptions
{
    /// <summary>The account of the broker that the node is built with, if it is built with one.</summary>
    public Address Broker { get; init; }

    public required Offer Offer { get; init; }

    public WatchPolicy Watch { get; init; } = new();

    public TimeSpan TickInterval { get; init; } = TimeSpan.FromSeconds(4);
}
