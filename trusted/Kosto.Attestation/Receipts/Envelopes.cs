using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;
using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;

namespace Kosto.Attestation.Receipts;

/// <summary>The first link of attestation, which the client makes.</summary>
internal static class Envelopes
{
    /// <summary>Seals a job's keys to an attestation manager, if it passes the job's own policy.</summary>
    public static Envelope Seal(
        Terms terms,
        JobKeys keys,
        EnclaveCertificate manager,
        CertificateVerifier verifier,
        DateTimeOffset time,
        Entropy entropy)
    {
        verifier.Verify(manager, EnclaveRole.AttestationManager, AttestationPolicy.Parse(terms.Policy), time);
        return Envelope.Seal(keys, terms.ComputeId(), manager.EncryptionKey, entropy);
    }

    public static bool IsFor(this SealedKeys keys, EnclaveCertificate enclave) => keys.IsFor(enclave.EncryptionKey);
}
