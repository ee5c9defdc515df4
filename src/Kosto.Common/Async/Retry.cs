namespace Kosto.Common.Async;

/// <summary>
/// Counts one caller's failures in a row, and pauses between its tries. It takes its clock as an argument, so that the
/// simulator controls every wait. It is not thread-safe.
/// </summary>
internal sealed class Retry(RetryPolicy policy, TimeProvider clock)
{
    private long _firstFailureAt;
    private TimeSpan _ownPause;
    private TimeSpan? _askedPause;

    public int Failures { get; private set; }

    /// <summary>Whether the policy allows another try after the failures so far.</summary>
    public bool MayTryAgain =>
        Failures < policy.MaxTries && FailingFor < policy.TimeLimit && Pause <= policy.LongestPause;

    /// <summary>The time since the first of the failures in a row.</summary>
    public TimeSpan FailingFor => Failures == 0 ? TimeSpan.Zero : clock.GetElapsedTime(_firstFailureAt);

    private TimeSpan Pause => _askedPause ?? _ownPause;

    /// <summary>
    /// Repeats a call until it succeeds, fails in a way that will not pass, or has used up the policy.
    /// </summary>
    /// <param name="call">It must be safe to repeat.</param>
    /// <param name="mayPass">Whether an error is worth another try.</param>
    /// <param name="cancellation">Ends the waiting.</param>
    /// <param name="onRetry">Is told of each error that leads to another try.</param>
    public async Task<T> RunAsync<T>(
        Func<Task<T>> call,
        Func<KostoException, bool> mayPass,
        CancellationToken cancellation,
        Action<KostoException>? onRetry = null)
    {
        while (true)
        {
            try
            {
                return await call();
            }
            catch (KostoException error) when (mayPass(error))
            {
                NoteFailure();
                if (!MayTryAgain)
                {
                    throw;
                }

                onRetry?.Invoke(error);
                await PauseAsync(cancellation);
            }
        }
    }

    public static bool IsUnavailable(KostoException error) => error.Error == KostoError.Unavailable;

    /// <param name="askedPause">What the peer asked for, as in a <c>Retry-After</c> header.</param>
    public void NoteFailure(TimeSpan? askedPause = null)
    {
        if (Failures == 0)
        {
            _firstFailureAt = clock.GetTimestamp();
        }

        var doubled = Failures == 0 ? policy.FirstPause : _ownPause * 2;
        _ownPause = doubled < policy.LongestPause ? doubled : policy.LongestPause;
        _askedPause = askedPause < TimeSpan.Zero ? TimeSpan.Zero : askedPause;
        Failures++;
    }

    public void NoteSuccess()
    {
        Failures = 0;
        _ownPause = TimeSpan.Zero;
        _askedPause = null;
    }

    /// <summary>Waits as long as the failures so far call for, which is not at all if there were none.</summary>
    public Task PauseAsync(CancellationToken cancellation) => Task.Delay(Pause, clock, cancellation);
}
