using Kosto.Api;
using Microsoft.Extensions.Logging;

namespace Kosto.Node;

/// <summary>The attempts that this process is working on.</summary>
internal sealed partial class RunningAttempts(ILogger logger, Action ended)
{
    private readonly Lock _gate = new();
    private readonly Dictionary<AttemptId, (CancellationTokenSource Stop, TaskCompletionSource Done)> _running = [];

    public bool Contains(AttemptId id)
    {
        lock (_gate)
        {
            return _running.ContainsKey(id);
        }
    }

    public void Start(AttemptId id, Func<CancellationToken, Task> run)
    {
        var entry = (Stop: new CancellationTokenSource(), Done: new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously));
        lock (_gate)
        {
            _running.Add(id, entry);
        }

        _ = SuperviseAsync(id, run, entry.Done, entry.Stop.Token);
    }

    public void Stop(AttemptId id)
    {
        CancellationTokenSource? stop;
        lock (_gate)
        {
            stop = _running.GetValueOrDefault(id).Stop;
        }

        stop?.Cancel();
    }

    /// <summary>Completes once each has recorded what it earned.</summary>
    public Task StopAllAsync()
    {
        List<(CancellationTokenSource Stop, TaskCompletionSource Done)> all;
        lock (_gate)
        {
            all = [.. _running.Values];
        }

        all.ForEach(entry => entry.Stop.Cancel());
        return Task.WhenAll(all.Select(entry => entry.Done.Task));
    }

    [LoggerMessage(LogLevel.Error, "Attempt {Attempt} broke off")]
    private static partial void LogBroken(ILogger logger, Exception error, AttemptId attempt);

    private async Task SuperviseAsync(AttemptId id, Func<CancellationToken, Task> run, TaskCompletionSource done, CancellationToken stop)
    {
        try
        {
            await Task.Yield();
            await run(stop);
        }
        catch (OperationCanceledException) when (stop.IsCancellationRequested)
        {
            // The stored attempt says what is left to do.
        }
        catch (Exception error)
        {
            LogBroken(logger, error, id);
        }
        finally
        {
            lock (_gate)
            {
                _running.Remove(id);
            }

            done.SetResult();
            ended();
        }
    }
}
