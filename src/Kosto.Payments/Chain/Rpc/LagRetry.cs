namespace Kosto.Payments.Chain.Rpc;

/// <summary>Outlasts an endpoint that lags or fails for a moment. Behind a balancer, the next call may reach a node that lacks the block just announced.</summary>
internal sealed class LagRetry(TimeProvider time)
{
    /// <summary>A little more than a block of Ethereum. Before anything is signed, giving up costs only the command.</summary>
    public static readonly TimeSpan BeforeSigning = TimeSpan.FromSeconds(15);

    /// <summary>Longer, because giving up leaves a payment in doubt.</summary>
    public static readonly TimeSpan AfterSigning = TimeSpan.FromSeconds(60);

    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(500);

    private long? _failingSince;

    /// <summary>Repeats a read while the endpoint is unavailable, for up to <paramref name="limit"/>.</summary>
    public static async Task<T> RetryAsync<T>(Func<Task<T>> read, TimeSpan limit, TimeProvider time, CancellationToken cancellation)
    {
        var patience = new LagRetry(time);
        while (true)
        {
            try
            {
                return await read();
            }
            catch (KostoException error) when (patience.Allows(error, limit))
            {
                await Task.Delay(Pause, time, cancellation);
            }
        }
    }

    /// <summary>Notes a failure, and says whether to try again.</summary>
    public bool Allows(KostoException error, TimeSpan limit)
    {
        _failingSince ??= time.GetTimestamp();
        return error.Error == KostoError.Unavailable && time.GetElapsedTime(_failingSince.Value) < limit;
    }

    public void NoteSuccess() => _failingSince = null;
}
