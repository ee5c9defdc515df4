using Kosto.Attestation.Certificates;
using Kosto.Attestation.Receipts;
using Kosto.Core.Checkpoints;
using Kosto.Enclave.Checkpoints;
using Kosto.EnclaveHost;

namespace Kosto.Testing.Fakes.Enclaves;

/// <summary>
/// Carries one attempt's checkpoints between a node and a runner on a <see cref="RunnerThread"/>, as the real courier
/// does over pipes: a checkpoint travels while the guest runs on, and one that does not arrive kills the runner.
/// </summary>
internal sealed class InProcessCheckpointHost : ICheckpointHost, IDisposable
{
    private readonly IAttemptCheckpoints _node;
    private readonly EnclaveCertificate _runner;
    private readonly CancellationTokenSource _ended;
    private readonly CancellationTokenSource _stop = new();
    private MemoryStream _created;
    private Task<byte[]> _publishing = Task.FromResult<byte[]>([]);

    public InProcessCheckpointHost(IAttemptCheckpoints node, EnclaveCertificate runner, CancellationToken cancellation)
    {
        _node = node;
        _runner = runner;
        _ended = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        Killed = _ended.Token;
        Stop = _stop.Token;
        RelayingStop = RelayStopAsync();
    }

    public CancellationToken Stop { get; }

    public StopPurpose Purpose { get; private set; }

    /// <summary>Cancelled when the runner is to die.</summary>
    public CancellationToken Killed { get; }

    /// <summary>The node's error that killed the runner, which is what its caller should see.</summary>
    public Exception Failure { get; private set; }

    private Task RelayingStop { get; }

    public Stream OpenCheckpoint(int index)
    {
        async Task<Stream> DownloadAsync()
        {
            await using var content = await _node.OpenAsync(_node.Start.Chain[index], Killed);
            var copy = new MemoryStream();
            await content.CopyToAsync(copy, Killed);
            return new MemoryStream(copy.ToArray());
        }

        return RunnerThread.Wait(() => OrKillAsync(DownloadAsync));
    }

    public Stream CreateCheckpoint() => _created = new MemoryStream();

    public void Publish(CheckpointManifest manifest, byte[] signature)
    {
        var signed = new SignedManifest(manifest, _runner, signature);
        async Task<bool> KeepAndSendAsync()
        {
            await _publishing;
            await _node.KeepAsync(sink => sink.WriteAsync(_created.ToArray(), Killed).AsTask(), Killed);
            _publishing = OrKillAsync(() => _node.PublishAsync(signed, Killed));
            return true;
        }

        RunnerThread.Wait(() => OrKillAsync(KeepAndSendAsync));
    }

    public byte[] AwaitAcknowledgement() => RunnerThread.Wait(() => _publishing);

    /// <summary>Returns once nothing more will be asked of the node.</summary>
    public async Task EndAsync()
    {
        _ended.Cancel();
        await Task.WhenAll(_publishing, RelayingStop).ConfigureAwait(
            ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext);
    }

    public void Dispose()
    {
        _ended.Dispose();
        _stop.Dispose();
        _created?.Dispose();
    }

    private async Task<T> OrKillAsync<T>(Func<Task<T>> call)
    {
        try
        {
            return await call();
        }
        catch (Exception error) when (!Killed.IsCancellationRequested)
        {
            Failure = error;
            _ended.Cancel();
            throw;
        }
    }

    private async Task RelayStopAsync()
    {
        // Waiting for a task that continues asynchronously in any other way would go through the thread pool.
        async Task<StopPurpose> RequestAsync() => await _node.StopRequest;

        Purpose = await RequestAsync().WaitAsync(Killed);
        _stop.Cancel();
    }
}
