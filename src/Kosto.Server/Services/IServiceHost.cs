using Kosto.Payments.Channels;
using Kosto.Storage.BlobStores;

namespace Kosto.Server.Services;

/// <summary>A running broker or node, as its operator sees it.</summary>
internal interface IServiceHost : IAsyncDisposable
{
    Role Role { get; }

    Party Party { get; }

    /// <summary>Why it is taking no new work, or null if it is.</summary>
    string? Problem { get; }

    /// <summary>
    /// The blob store that its readiness depends on. A node has none here, since its disk is part of
    /// <see cref="Problem"/>.
    /// </summary>
    MonitoredBlobStore? Blobs => null;

    /// <summary>
    /// Takes nothing new, and completes once what it has begun is done. Disposal ends whatever is left.
    /// </summary>
    /// <param name="cancellation">Ends the wait.</param>
    Task DrainAsync(CancellationToken cancellation);
}
