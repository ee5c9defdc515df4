using Kosto.Payments;

namespace Kosto.Hosting;

/// <summary>A running broker or node, as its operator sees it.</summary>
internal interface IServiceHost : IAsyncDisposable
{
    Role Role { get; }

    Party Party { get; }

    /// <summary>Why it is taking no new work, or null if it is.</summary>
    string? Problem { get; }

    /// <summary>Takes nothing new, and completes once what it has begun is done. Disposal ends whatever is left.</summary>
    /// <param name="cancellation">Ends the wait.</param>
    Task DrainAsync(CancellationToken cancellation);
}
