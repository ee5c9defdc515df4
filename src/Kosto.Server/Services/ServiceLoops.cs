using Kosto.Common.Async;

namespace Kosto.Server.Services;

/// <summary>
/// Starts a service's loops. With a healthy endpoint it is ready by the time that it listens, and with any other it
/// listens all the same.
/// </summary>
internal static class ServiceLoops
{
    private static readonly TimeSpan FirstRoundTimeout = TimeSpan.FromSeconds(10);

    /// <summary>
    /// Waits a short while for the first round, and throws only what is not the chain's fault, such as a store that
    /// cannot be written.
    /// </summary>
    public static async Task StartAsync(
        AsyncDisposableStack owned,
        Func<CancellationToken, Task> tick,
        Func<CancellationToken, Task> run,
        CancellationToken cancellation)
    {
        var started = new TaskCompletionSource<Task>(TaskCreationOptions.RunContinuationsAsynchronously);
        owned.Run(async stop =>
        {
            var round = tick(stop);
            started.SetResult(round);
            await round.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            await run(stop);
        });

        try
        {
            await started.Task.Unwrap().WaitAsync(FirstRoundTimeout, cancellation);
        }
        catch (Exception error) when (error is TimeoutException or KostoException { Error: KostoError.Unavailable or KostoError.ChainFailure })
        {
            // The loop tries again and logs the cause, which readiness shows too.
        }
    }
}
