using System.Collections.Concurrent;
using Kosto.Attestation.Certificates;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.EnclaveHost.Processes;
using Kosto.EnclaveHost.Runners;
using Microsoft.Extensions.Logging;

namespace Kosto.EnclaveHost;

/// <summary>A key handler and runners, each in a process of its own.</summary>
internal sealed class NodeEnclaves : INodeEnclaves, IAsyncDisposable
{
    private readonly EnclaveLauncher _launcher;
    private readonly ResidentEnclave _keyHandler;
    private readonly RunnerPool _pool;
    private readonly UsedRunners _used = new(TimeProvider.System);
    private readonly ConcurrentDictionary<int, (JobId Job, RunnerSession Session)> _busy = new();
    private readonly CancellationTokenSource _stop = new();

    private NodeEnclaves(EnclaveLauncher launcher, ResidentEnclave keyHandler, RunnerPool pool)
    {
        _launcher = launcher;
        _keyHandler = keyHandler;
        _pool = pool;
    }

    public EnclaveCertificate Certificate => _keyHandler.Certificate;

    public int KeyHandlerProcessId => _keyHandler.ProcessId;

    /// <summary>The process ids of the runners that are waiting for their first job.</summary>
    public IReadOnlyList<int> WarmRunners => _pool.ProcessIds;

    /// <summary>The process ids of the runners that wait for another job of their client and program.</summary>
    public IReadOnlyList<int> UsedRunners => _used.ProcessIds;

    /// <summary>The job of each runner that has one, by process id.</summary>
    public IReadOnlyDictionary<int, JobId> BusyRunners => _busy.ToDictionary(busy => busy.Key, busy => busy.Value.Job);

    public static async Task<NodeEnclaves> StartAsync(
        EnclaveOptions options, ILogger logger, CancellationToken cancellationToken)
    {
        var launcher = new EnclaveLauncher(options, logger);
        var pool = new RunnerPool(launcher, options.WarmRunners ?? 1);
        try
        {
            return new NodeEnclaves(
                launcher,
                await ResidentEnclave.StartAsync(launcher, EnclaveRole.KeyHandler, logger, cancellationToken),
                pool);
        }
        catch
        {
            await pool.DisposeAsync();
            throw;
        }
    }

    public Task<byte[]> SignOwnershipAsync(OwnershipClaim claim, CancellationToken cancellationToken) =>
        _keyHandler.SignOwnershipAsync(claim, cancellationToken);

    public async Task<RunResult> RunAsync(
        Terms terms, int attempt, Grant grant, Secret deliverySecret, Hash deliveryHash,
        Stream program, Stream input, SharedInputSource? openShared, Stream resultSink, Action<Opening> onStep,
        CancellationToken cancellationToken, IAttemptCheckpoints? checkpoints = null)
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken, _stop.Token);
        var scope = RunnerScope.Of(terms);
        var runner = _used.TryTake(scope) ?? await _pool.TakeAsync(stop.Token);
        var hasDelivered = false;
        var session = new RunnerSession(runner, _launcher.Cache, onStep, stop.Token);
        _busy[runner.Id] = (terms.ComputeId(), session);
        try
        {
            await StopUsedRunnersBeyondFreeSlotsAsync();
            using var killing = stop.Token.Register(runner.Kill);
            var certificate = await _launcher.WithCollateralAsync(runner.Certificate, stop.Token);
            var keys = await _keyHandler.PassKeysAsync(terms, grant, attempt, certificate, stop.Token);
            var order = new RunOrder(terms, attempt, keys.Handover(), deliverySecret, deliveryHash)
            {
                Start = checkpoints?.Start,
            };
            await using var courier =
                checkpoints is null ? null : new CheckpointCourier(runner, certificate, checkpoints, stop.Token);
            var result = await session.RunAsync(order, program, input, openShared, resultSink, courier);
            hasDelivered = true;
            return result with { Receipt = result.Receipt with { Runner = certificate } };
        }
        catch (KostoException) when (stop.IsCancellationRequested)
        {
            throw new OperationCanceledException(cancellationToken);
        }
        finally
        {
            _busy.TryRemove(runner.Id, out _);
            _pool.Refill();
            if (hasDelivered && !stop.IsCancellationRequested)
            {
                await _used.KeepAsync(runner, scope);
                await StopUsedRunnersBeyondFreeSlotsAsync();
            }
            else
            {
                await runner.DisposeAsync();
            }
        }
    }

    public bool IsCompiling(JobId job) => _busy.Any(busy => busy.Value.Job == job && busy.Value.Session.IsCompiling);

    /// <summary>A used runner holds a program and its code, so it may wait only in a slot that runs no job.</summary>
    private Task StopUsedRunnersBeyondFreeSlotsAsync() => _used.TrimAsync(_pool.Size - _busy.Count);

    public async ValueTask DisposeAsync()
    {
        await _stop.CancelAsync();
        await _used.DisposeAsync();
        await _pool.DisposeAsync();
        await _keyHandler.DisposeAsync();
    }
}
