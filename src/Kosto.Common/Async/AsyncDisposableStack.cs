namespace Kosto.Common.Async;

/// <summary>What a host has started, disposed in reverse order.</summary>
internal sealed class AsyncDisposableStack : IAsyncDisposable
{
    private readonly Stack<Func<ValueTask>> _disposals = new();

    /// <summary>Builds something from parts, which are disposed if that fails.</summary>
    public static async Task<T> BuildAsync<T>(Func<AsyncDisposableStack, Task<T>> build)
    {
        var owned = new AsyncDisposableStack();
        try
        {
            return await build(owned);
        }
        catch
        {
            await owned.DisposeAsync();
            throw;
        }
    }

    public T Add<T>(T part)
        where T : IDisposable
    {
        Defer(() =>
        {
            part.Dispose();
            return ValueTask.CompletedTask;
        });
        return part;
    }

    public T Keep<T>(T part)
        where T : IAsyncDisposable
    {
        Defer(part.DisposeAsync);
        return part;
    }

    /// <summary>Starts a loop, which disposal cancels and waits for.</summary>
    public void Run(Func<CancellationToken, Task> loop)
    {
        var stop = new CancellationTokenSource();
        var running = Task.Run(() => loop(stop.Token));
        Defer(async () =>
        {
            await stop.CancelAsync();
            await running;
        });
    }

    public void Defer(Func<ValueTask> disposal)
    {
        lock (_disposals)
        {
            _disposals.Push(disposal);
        }
    }

    public async ValueTask DisposeAsync()
    {
        if (_disposals.TryPop(out var disposal))
        {
            try
            {
                await disposal();
            }
            finally
            {
                await DisposeAsync();
            }
        }
    }
}
