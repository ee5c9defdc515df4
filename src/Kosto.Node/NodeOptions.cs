using Kosto.Node.Attempts;
using Kosto.Payments.Watching;
using Kosto.Protocol.Jobs;

namespace Kosto.Node;

internal sealed record NodeOptions
{
    /// <summary>The account of the broker that the node is built with, if it is built with one.</summary>
    public Address Broker { get; init; }

    public required Offer Offer { get; init; }

    /// <summary>Where it keeps the programs and shared inputs that it has fetched, or null to keep none.</summary>
    public string? CacheFolder { get; init; }

    /// <summary>The most that they may hold together.</summary>
    public long CacheBytes { get; init; } = BlobCache.DefaultMaxBytes;

    public WatchPolicy Watch { get; init; } = new();

    public TimeSpan TickInterval { get; init; } = TimeSpan.FromSeconds(4);
}
