using Kosto.Attestation.Certificates;
using Kosto.EnclaveHost.Processes;

namespace Kosto.EnclaveHost.Runners;

/// <summary>Starts runners ahead of their first jobs. A runner that is taken never comes back here.</summary>
internal sealed class RunnerPool : IAsyncDisposable
{
    /// <summary>
    /// Starting a runner takes more processor time than a short job does, so that job goes first. The new runner is
    /// for the same slot, and so is not needed before the job has ended.
    /// </summary>
    private static readonly TimeSpan RefillDelay = TimeSpan.FromMilliseconds(500);

    private readonly EnclaveLauncher _launcher;
    private readonly int _size;
    private readonly Lock _lock = new();
    private readonly Queue<Task<EnclaveProcess>> _warm = new();
    private readonly CancellationTokenSource _stop = new();

    /// <summary>
    /// Runners that all start at once are all late, and so is the key handler that starts beside them.
    /// </summary>
    private readonly SemaphoreSlim _starting = new(Environment.ProcessorCount);

    public RunnerPool(EnclaveLauncher launcher, int size)
    {
        _launcher = launcher;
        _size = size;
        Refill();
    }

    /// <summary>How many it keeps started, which by default is the number of the node's slots.</summary>
    public int Size => _size;

    /// <summary>The runners that have started and are waiting for a job.</summary>
    public IReadOnlyList<int> ProcessIds
    {
        get
        {
            lock (_lock)
            {
                return [.. _warm.Where(IsWaiting).Select(start => start.Result.Id)];
            }
        }
    }

    /// <summary>A warm runner, or a new one if none is left. The caller disposes of it.</summary>
    public async Task<EnclaveProcess> TakeAsync(CancellationToken cancellationToken)
    {
        try
        {
            while (TryDequeue() is { } start)
            {
                await ((Task)start.WaitAsync(cancellationToken)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
                if (IsWaiting(start))
                {
                    return await start;
                }

                // It died while it waited, or never started. If that is for a lasting reason, the start below reports
                // it.
                _ = DiscardAsync(start);
                cancellationToken.ThrowIfCancellationRequested();
            }

            return await _launcher.StartAsync(EnclaveRole.Runner, [], cancellationToken);
        }
        finally
        {
            _ = RefillSoonAsync();
        }
    }

    /// <summary>Starts the runners that are missing. Call it when a job has ended.</summary>
    public void Refill()
    {
        lock (_lock)
        {
            while (_warm.Count < _size && !_stop.IsCancellationRequested)
            {
                _warm.Enqueue(Task.Run(StartWarmAsync));
            }
        }
    }

    public async ValueTask DisposeAsync()
    {
        await _stop.CancelAsync();
        while (TryDequeue() is { } start)
        {
            await DiscardAsync(start);
        }
    }

    private static bool IsWaiting(Task<EnclaveProcess> start) =>
        start.IsCompletedSuccessfully && !start.Result.Exited.IsCompleted;

    private static async Task DiscardAsync(Task<EnclaveProcess> start)
    {
        await ((Task)start).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (start.IsCompletedSuccessfully)
        {
            await (await start).DisposeAsync();
        }
    }

    private Task<EnclaveProcess>? TryDequeue()
    {
        lock (_lock)
        {
            return _warm.TryDequeue(out var start) ? start : null;
        }
    }

    private async Task<EnclaveProcess> StartWarmAsync()
    {
        await _starting.WaitAsync(_stop.Token);
        try
        {
            return await _launcher.StartAsync(EnclaveRole.Runner, [], _stop.Token);
        }
        finally
        {
            _starting.Release();
        }
    }

    private async Task RefillSoonAsync()
    {
        await Task.Delay(RefillDelay, _stop.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        Refill();
    }
}
