using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;

namespace Kosto.Enclave.Roles;

/// <summary>The broker's enclave. It stands in for a client that has left, and keeps nothing between jobs.</summary>
internal sealed class AttestationManager(
    Identity identity, CertificateVerifier verifier, TimeProvider time, Entropy entropy)
{
    public Grant Provision(Terms terms, Envelope envelope, int attempt, EnclaveCertificate keyHandler)
    {
        var job = AttemptRules.Admit(terms, attempt);

        // Opening the envelope proves that the terms, and so the policy, are the client's.
        var keys = envelope.Open(identity.Keys, job);
        var policy = AttestationPolicy.Parse(terms.Policy);
        verifier.Verify(keyHandler, EnclaveRole.KeyHandler, policy, CollateralTime.Of(terms, time));
        return Grant.Seal(keys, job, attempt, keyHandler.EncryptionKey, entropy);
    }
}
