using Kosto.Attestation.Certificates;
using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Microsoft.Extensions.Logging;

namespace Kosto.EnclaveHost.Processes;

/// <summary>
/// Keeps an attestation manager or a key handler running, with its keys on disk and its collateral fresh.
/// </summary>
internal sealed partial class ResidentEnclave : IAsyncDisposable
{
    private static readonly TimeSpan CallTimeout = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan RefreshInterval = TimeSpan.FromMinutes(10);
    private static readonly TimeSpan RestartDelay = TimeSpan.FromSeconds(1);

    private readonly EnclaveLauncher _launcher;
    private readonly EnclaveRole _role;
    private readonly ILogger _logger;
    private readonly SemaphoreSlim _turn = new(1);
    private readonly CancellationTokenSource _stop = new();
    private readonly Task _supervising;
    private volatile Running _running;

    private ResidentEnclave(EnclaveLauncher launcher, EnclaveRole role, ILogger logger, Running running)
    {
        _launcher = launcher;
        _role = role;
        _logger = logger;
        _running = running;
        _supervising = SuperviseAsync();
    }

    public EnclaveCertificate Certificate => _running.Certificate;

    public int ProcessId => _running.Process.Id;

    public static async Task<ResidentEnclave> StartAsync(
        EnclaveLauncher launcher, EnclaveRole role, ILogger logger, CancellationToken cancellationToken)
    {
        var running = await LaunchAsync(launcher, role, logger, cancellationToken);
        MeasurementCoverage.Warn(logger, running.Certificate);
        return new ResidentEnclave(launcher, role, logger, running);
    }

    /// <summary>Has the enclave re-seal a job's keys to the next one.</summary>
    public Task<CanonicalReader> PassKeysAsync(
        Terms terms, SealedKeys keys, int attempt, EnclaveCertificate next, CancellationToken cancellationToken) =>
        CallAsync(
            FrameKind.PassKeys,
            Wire.Write().Add(terms).Add(keys).Add(attempt).Add(next),
            FrameKind.Keys,
            cancellationToken);

    /// <summary>Only a key handler answers this.</summary>
    public async Task<byte[]> SignOwnershipAsync(OwnershipClaim claim, CancellationToken cancellationToken)
    {
        var answer = await CallAsync(
            FrameKind.SignOwnership, Wire.Write().Add(claim), FrameKind.OwnershipSignature, cancellationToken);
        return answer.End(answer.Bytes());
    }

    public async ValueTask DisposeAsync()
    {
        if (_stop.IsCancellationRequested)
        {
            return;
        }

        await _stop.CancelAsync();
        await _supervising;
        await _turn.WaitAsync();
        await _running.Process.DisposeAsync();
        _turn.Release();
    }

    private static async Task<Running> LaunchAsync(
        EnclaveLauncher launcher, EnclaveRole role, ILogger logger, CancellationToken cancellationToken)
    {
        var kept = launcher.State.ReadSeed(role);
        var process = await launcher.StartAsync(role, kept, cancellationToken);
        try
        {
            // The keys are on disk before anyone can seal a job to them.
            if (process.SealedSeed.Length > 0 && !process.SealedSeed.SequenceEqual(kept))
            {
                launcher.State.WriteSeed(role, process.SealedSeed);
                if (kept.Length > 0)
                {
                    LogKeysLost(logger, role);
                }
            }

            return new Running(process, await launcher.WithCollateralAsync(process.Certificate, cancellationToken));
        }
        catch
        {
            await process.DisposeAsync();
            throw;
        }
    }

    [LoggerMessage(LogLevel.Warning, "The {Role} cannot open its sealed keys, as after a new release or a firmware update. Waiting jobs need their clients to seal them again.")]
    private static partial void LogKeysLost(ILogger logger, EnclaveRole role);

    [LoggerMessage(LogLevel.Warning, "The {Role} ended and is being restarted.")]
    private static partial void LogRestarting(ILogger logger, EnclaveRole role);

    [LoggerMessage(LogLevel.Error, "The {Role} could not be restarted or given fresh collateral: {Cause}")]
    private static partial void LogFailed(ILogger logger, EnclaveRole role, string cause);

    // The enclave keeps no state, so a call that it died in is made once more.
    private async Task<CanonicalReader> CallAsync(
        FrameKind kind, CanonicalWriter request, FrameKind answer, CancellationToken cancellationToken)
    {
        await _turn.WaitAsync(cancellationToken);
        try
        {
            return await CallOnceAsync(kind, request, answer);
        }
        catch (KostoException e) when (e.Error == KostoError.Unavailable)
        {
            return await CallOnceAsync(kind, request, answer);
        }
        finally
        {
            _turn.Release();
        }
    }

    // One caller's cancellation must not kill the enclave that all of them share.
    private async Task<CanonicalReader> CallOnceAsync(FrameKind kind, CanonicalWriter request, FrameKind answer)
    {
        await ReviveAsync();
        return await _running.Process.CallAsync(kind, request, answer, CallTimeout, _stop.Token);
    }

    private async Task ReviveAsync()
    {
        _stop.Token.ThrowIfCancellationRequested();
        if (_running.Process is { Exited.IsCompleted: true } dead)
        {
            LogRestarting(_logger, _role);
            _running = await LaunchAsync(_launcher, _role, _logger, _stop.Token);
            await dead.DisposeAsync();
        }
    }

    private async Task SuperviseAsync()
    {
        while (!_stop.IsCancellationRequested)
        {
            await _running.Process.Exited.WaitAsync(RefreshInterval, _stop.Token)
                .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            try
            {
                await MaintainAsync();
            }
            catch (KostoException e)
            {
                LogFailed(_logger, _role, e.Message);
            }
            catch (OperationCanceledException) when (_stop.IsCancellationRequested)
            {
                return;
            }

            await Task.Delay(RestartDelay, _stop.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    private async Task MaintainAsync()
    {
        // Collateral can take a while to fetch, and jobs do not wait for it.
        var before = _running;
        var refreshed = before.Process.Exited.IsCompleted
            ? before.Certificate
            : await _launcher.WithCollateralAsync(before.Process.Certificate, _stop.Token);
        await _turn.WaitAsync(_stop.Token);
        try
        {
            _running = _running == before ? before with { Certificate = refreshed } : _running;
            await ReviveAsync();
        }
        finally
        {
            _turn.Release();
        }
    }

    private sealed record Running(EnclaveProcess Process, EnclaveCertificate Certificate);
}
