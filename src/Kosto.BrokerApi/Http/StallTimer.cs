namespace Kosto.BrokerApi.Http;

/// <summary>Cancels a transfer that makes no progress for a time. A large blob may take as long as it needs.</summary>
internal sealed class StallTimer : IDisposable
{
    private readonly CancellationTokenSource _source;
    private readonly TimeSpan _limit;
    private readonly CancellationToken _caller;

    public StallTimer(TimeSpan limit, CancellationToken cancellation)
    {
        _limit = limit;
        _caller = cancellation;
        _source = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        Token = _source.Token;
        Restart();
    }

    public CancellationToken Token { get; }

    public bool CallerCancelled => _caller.IsCancellationRequested;

    public void Restart() => _source.CancelAfter(_limit);

    public void Pause() => _source.CancelAfter(Timeout.InfiniteTimeSpan);

    public void Dispose() => _source.Dispose();
}
