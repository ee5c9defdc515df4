using Kosto.Attestation.Certificates;
using Kosto.Attestation.Receipts;
using Kosto.Core.Checkpoints;
using Kosto.Core.Enclaves;
using Kosto.EnclaveHost.Processes;

namespace Kosto.EnclaveHost.Runners;

/// <summary>
/// Carries one job's checkpoints between a runner and its node. It takes each to the broker while the session goes on
/// taking steps, and passes the broker's signature and any request to stop back.
/// </summary>
/// <param name="runner">The runner.</param>
/// <param name="certificate">Its certificate, with collateral.</param>
/// <param name="checkpoints">The node's side.</param>
/// <param name="cancellationToken">Ends all that is under way.</param>
internal sealed class CheckpointCourier(
    EnclaveProcess runner,
    EnclaveCertificate certificate,
    IAttemptCheckpoints checkpoints,
    CancellationToken cancellationToken) : IAsyncDisposable
{
    private readonly CancellationTokenSource _ended =
        CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
    private Task _publishing = Task.CompletedTask;
    private Task? _relayingStop;
    private volatile Exception? _failure;

    /// <summary>Why a checkpoint did not reach the broker. The runner would wait for ever, so it was killed.</summary>
    public Exception? Failure => _failure;

    /// <summary>Call it once the runner has asked for something, and so is listening for this job's news.</summary>
    public void RelayStopRequests() => _relayingStop ??= RelayStopAsync();

    public async Task SendAsync(int index)
    {
        var blob = checkpoints.Start?.Chain.ElementAtOrDefault(index)
            ?? throw new KostoException(
                KostoError.ProtocolViolation, "The runner asked for a checkpoint that is not there.");
        await using var content = await checkpoints.OpenAsync(blob, cancellationToken);

        // One byte more than the manifest names, so that a blob with something appended is refused too.
        await runner.Pipes.SendBlobAsync(content, blob.Bytes + 1, cancellationToken);
    }

    public async Task KeepAsync(Func<Stream, Task> receive)
    {
        await _publishing;
        await checkpoints.KeepAsync(receive, cancellationToken);
    }

    public void Publish(CanonicalReader fields)
    {
        var manifest = CheckpointManifest.Decode(fields.Bytes());
        _publishing = PublishAsync(new SignedManifest(manifest, certificate, fields.Bytes()));
    }

    /// <summary>Returns once nothing more will be sent, since the runner may go on to another job.</summary>
    public async ValueTask DisposeAsync()
    {
        await _ended.CancelAsync();
        await _publishing;
        await (_relayingStop ?? Task.CompletedTask).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        _ended.Dispose();
    }

    private async Task PublishAsync(SignedManifest manifest)
    {
        try
        {
            var signature = await checkpoints.PublishAsync(manifest, _ended.Token);
            await runner.Pipes.SendAsync(FrameKind.CheckpointStored, Wire.Write().Add(signature));
        }
        catch (Exception) when (_ended.IsCancellationRequested)
        {
            // The job has ended, and no longer needs this checkpoint.
        }
        catch (Exception error)
        {
            _failure = error;
            runner.Kill();
        }
    }

    private async Task RelayStopAsync()
    {
        var purpose = await checkpoints.StopRequest.WaitAsync(_ended.Token);
        await runner.Pipes.SendAsync(FrameKind.Stop, Wire.Write().Add((int)purpose));
    }
}
