namespace Kosto.Storage.Rows;

/// <summary>
/// A body that waits for its turn. It can be cancelled only until it starts, so a cancelled write never happened.
/// </summary>
internal abstract class QueuedWrite
{
    private int _claimed;

    public abstract void Run(SqlScope scope);

    /// <summary>
    /// Hands over the body's result or exception, which may rest on other writes of its batch and so waits for the
    /// commit.
    /// </summary>
    public abstract void Complete();

    public abstract void Fail(Exception error);

    protected bool TryClaim() => Interlocked.Exchange(ref _claimed, 1) == 0;
}

internal sealed class QueuedWrite<T>(Func<IWriter, T> body) : QueuedWrite
{
    private readonly TaskCompletionSource<T> _completion = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private Action? _deliver;

    public async Task<T> WaitAsync(CancellationToken cancellation)
    {
        using var registration =
            cancellation.Register(() => _ = TryClaim() && _completion.TrySetCanceled(cancellation));
        return await _completion.Task.ConfigureAwait(false);
    }

    public override void Run(SqlScope scope)
    {
        if (!TryClaim())
        {
            return;
        }

        try
        {
            var result = scope.Run(body);
            _deliver = () => _completion.TrySetResult(result);
        }
        catch (Exception error)
        {
            _deliver = () => Fail(error);
        }
    }

    public override void Complete() => _deliver?.Invoke();

    public override void Fail(Exception error) => _completion.TrySetException(error);
}
