using Kosto.BrokerApi.Messages;
using Microsoft.Extensions.Logging;

namespace Kosto.Node.Attempts;

/// <summary>The attempts that this process is working on.</summary>
internal sealed partial class RunningAttempts(ILogger logger, Action onEnded)
{
    private readonly Lock _gate = new();
    private readonly Dictionary<AttemptId, Entry> _running = [];

    public int Count
    {
        get
        {
            lock (_gate)
            {
                return _running.Count;
            }
        }
    }

    public bool Contains(AttemptId id)
    {
        lock (_gate)
        {
            return _running.ContainsKey(id);
        }
    }

    public void Start(AttemptId id, AttemptRun run)
    {
        var entry = new Entry(run);
        lock (_gate)
        {
            _running.Add(id, entry);
        }

        _ = SuperviseAsync(id, run, entry);
    }

    public AttemptRun? Find(AttemptId id)
    {
        lock (_gate)
        {
            return _running.GetValueOrDefault(id)?.Run;
        }
    }

    public void Stop(AttemptId id)
    {
        CancellationTokenSource? stop;
        lock (_gate)
        {
            stop = _running.GetValueOrDefault(id)?.Stop;
        }

        stop?.Cancel();
    }

    /// <summary>Completes once each has recorded what it earned.</summary>
    public Task StopAllAsync()
    {
        List<Entry> all;
        lock (_gate)
        {
            all = [.. _running.Values];
        }

        all.ForEach(entry => entry.Stop.Cancel());
        all.ForEach(entry => entry.Quit.Cancel());
        return Task.WhenAll(all.Select(entry => entry.Done.Task));
    }

    [LoggerMessage(LogLevel.Error, "Attempt {Attempt} broke off")]
    private static partial void LogBroken(ILogger logger, Exception error, AttemptId attempt);

    private async Task SuperviseAsync(AttemptId id, AttemptRun run, Entry entry)
    {
        try
        {
            await Task.Yield();
            await run.RunAsync(entry.Stop.Token, entry.Quit.Token);
        }
        catch (OperationCanceledException) when (entry.Stop.IsCancellationRequested)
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

            entry.Done.SetResult();
            onEnded();
        }
    }

    /// <summary><see cref="AttemptRun.RunAsync"/> says what stopping and quitting mean.</summary>
    private sealed record Entry(AttemptRun Run)
    {
        public CancellationTokenSource Stop { get; } = new();

        public CancellationTokenSource Quit { get; } = new();

        public TaskCompletionSource Done { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);
    }
}
