namespace Kosto.Common.Async;

/// <summary>
/// Wakes whoever waits. Take <see cref="Next"/> before looking at the state, and no change can be missed.
/// </summary>
internal sealed class AsyncSignal
{
    private TaskCompletionSource _next = New();

    public Task Next => Volatile.Read(ref _next).Task;

    /// <summary>Waits for <paramref name="signal"/>, but no longer than <paramref name="limit"/>.</summary>
    /// <returns>Whether the signal came.</returns>
    public static async Task<bool> WaitAsync(
        Task signal, TimeSpan limit, TimeProvider clock, CancellationToken cancellation)
    {
        await signal.WaitAsync(limit, clock, cancellation).ConfigureAwait(
            ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext);
        cancellation.ThrowIfCancellationRequested();
        return signal.IsCompleted;
    }

    public void Raise() => Interlocked.Exchange(ref _next, New()).SetResult();

    private static TaskCompletionSource New() => new(TaskCreationOptions.RunContinuationsAsynchronously);
}
