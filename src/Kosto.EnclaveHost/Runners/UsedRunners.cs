using Kosto.Core.Jobs;
using Kosto.EnclaveHost.Processes;

namespace Kosto.EnclaveHost.Runners;

/// <summary>
/// The jobs that one runner may serve. A runner finishes a job only if its key opens the program, and nobody but the
/// client has a key that opens this ciphertext. So naming another's channel and program earns nobody their runner.
/// </summary>
internal readonly record struct RunnerScope(ChannelId Channel, BlobRef Program)
{
    public static RunnerScope Of(Terms terms) => new(terms.Channel, terms.Program);
}

/// <summary>Runners that have finished a job, and wait a moment for another of the same client and program.</summary>
internal sealed class UsedRunners(TimeProvider clock) : IAsyncDisposable
{
    /// <summary>
    /// Long enough for a batch's next job. A client's program and keys stay in memory no longer than this.
    /// </summary>
    public static readonly TimeSpan IdleLimit = TimeSpan.FromSeconds(10);

    private readonly Lock _lock = new();

    /// <summary>The oldest comes first.</summary>
    private readonly List<Idle> _idle = [];
    private bool _isDisposed;

    public IReadOnlyList<int> ProcessIds
    {
        get
        {
            lock (_lock)
            {
                return [.. _idle.Select(idle => idle.Runner.Id)];
            }
        }
    }

    /// <summary>A runner that has served this scope and no other, or null. The caller disposes of it.</summary>
    public EnclaveProcess? TryTake(RunnerScope scope)
    {
        lock (_lock)
        {
            var match = _idle.FindLast(idle => idle.Scope == scope && !idle.Runner.Exited.IsCompleted);
            return match is null ? null : Remove(match);
        }
    }

    public async Task KeepAsync(EnclaveProcess runner, RunnerScope scope)
    {
        lock (_lock)
        {
            if (!_isDisposed)
            {
                var idle = new Idle(runner, scope);
                _idle.Add(idle);
                idle.Expiry = clock.CreateTimer(_ => Expire(idle), null, IdleLimit, Timeout.InfiniteTimeSpan);
                return;
            }
        }

        await runner.DisposeAsync();
    }

    /// <summary>Ends the runners that have waited longest, until at most this many are left.</summary>
    public async Task TrimAsync(int most)
    {
        List<EnclaveProcess> surplus = [];
        lock (_lock)
        {
            while (_idle.Count > Math.Max(0, most))
            {
                surplus.Add(Remove(_idle[0]));
            }
        }

        foreach (var runner in surplus)
        {
            await runner.DisposeAsync();
        }
    }

    public async ValueTask DisposeAsync()
    {
        lock (_lock)
        {
            _isDisposed = true;
        }

        await TrimAsync(0);
    }

    private void Expire(Idle idle)
    {
        lock (_lock)
        {
            if (!_idle.Contains(idle))
            {
                return;
            }

            Remove(idle);
        }

        _ = idle.Runner.DisposeAsync().AsTask();
    }

    private EnclaveProcess Remove(Idle idle)
    {
        _idle.Remove(idle);
        idle.Expiry?.Dispose();
        return idle.Runner;
    }

    private sealed class Idle(EnclaveProcess runner, RunnerScope scope)
    {
        public EnclaveProcess Runner => runner;

        public RunnerScope Scope => scope;

        public ITimer? Expiry { get; set; }
    }
}
