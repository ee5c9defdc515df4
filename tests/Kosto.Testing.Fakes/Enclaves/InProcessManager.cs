using Kosto.Attestation.Certificates;
using Kosto.Attestation.Platforms;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Enclave.Roles;
using Kosto.EnclaveHost;

namespace Kosto.Testing.Fakes.Enclaves;

/// <summary>The real attestation manager, without a process. Give a new one the old one's seed to restart it.</summary>
internal sealed class InProcessManager(IPlatform platform, TimeProvider time, Entropy entropy, byte[] sealedSeed = null) : IAttestationManager, IDisposable
{
    private readonly Identity _identity = Identity.Start(platform, EnclaveRole.AttestationManager, sealedSeed ?? [], entropy);

    public EnclaveCertificate Certificate => WithCollateral(_identity.Certificate);

    public byte[] SealedSeed => _identity.SealedSeed;

    public Func<EnclaveCertificate, EnclaveCertificate> WithCollateral { get; init; } = certificate => certificate;

    public Task<Grant> ProvisionAsync(Terms terms, Envelope envelope, int attempt, EnclaveCertificate keyHandler, CancellationToken cancellationToken)
    {
        lock (_identity)
        {
            return Task.FromResult(new AttestationManager(_identity, new CertificateVerifier(), time, entropy).Provision(terms, envelope, attempt, keyHandler));
        }
    }

    public void Dispose() => _identity.Dispose();
}
