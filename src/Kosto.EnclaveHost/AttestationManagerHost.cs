using Kosto.Attestation.Certificates;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.EnclaveHost.Processes;
using Microsoft.Extensions.Logging;

namespace Kosto.EnclaveHost;

/// <summary>An attestation manager in a process of its own.</summary>
internal sealed class AttestationManagerHost : IAttestationManager, IAsyncDisposable
{
    private readonly ResidentEnclave _manager;

    private AttestationManagerHost(ResidentEnclave manager) => _manager = manager;

    public EnclaveCertificate Certificate => _manager.Certificate;

    public int ProcessId => _manager.ProcessId;

    public static async Task<AttestationManagerHost> StartAsync(
        EnclaveOptions options, ILogger logger, CancellationToken cancellationToken) =>
        new(
            await ResidentEnclave.StartAsync(
                new EnclaveLauncher(options, logger), EnclaveRole.AttestationManager, logger, cancellationToken));

    public async Task<Grant> ProvisionAsync(
        Terms terms,
        Envelope envelope,
        int attempt,
        EnclaveCertificate keyHandler,
        CancellationToken cancellationToken) =>
        (await _manager.PassKeysAsync(terms, envelope, attempt, keyHandler, cancellationToken)).Grant();

    public ValueTask DisposeAsync() => _manager.DisposeAsync();
}
