using Kosto.Common.Async;

namespace Kosto.Payments.Chain.Rpc;

/// <summary>
/// Outlasts an endpoint that lags or fails for a moment. Behind a balancer, the next call may reach a node that lacks
/// the block just announced.
/// </summary>
internal static class LagRetry
{
    /// <summary>
    /// A little more than a block of Ethereum. Before anything is signed, giving up costs only the command.
    /// </summary>
    public static readonly TimeSpan BeforeSigning = TimeSpan.FromSeconds(15);

    /// <summary>This is longer, because giving up leaves a payment in doubt.</summary>
    public static readonly TimeSpan AfterSigning = TimeSpan.FromSeconds(60);

    private static readonly RetryPolicy Policy = RetryPolicy.Every(TimeSpan.FromMilliseconds(500));

    /// <summary>Repeats a read while the endpoint is unavailable, for up to <paramref name="limit"/>.</summary>
    public static Task<T> RetryAsync<T>(
        Func<Task<T>> read, TimeSpan limit, TimeProvider time, CancellationToken cancellation) =>
        new Retry(Policy with { TimeLimit = limit }, time).RunAsync(read, Retry.IsUnavailable, cancellation);
}
