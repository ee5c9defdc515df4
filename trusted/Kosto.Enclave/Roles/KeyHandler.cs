using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;

namespace Kosto.Enclave.Roles;

/// <summary>
/// The node's lasting enclave. It passes a job's keys to a runner beside it, and keeps nothing between jobs.
/// </summary>
internal sealed class KeyHandler(Identity identity, CertificateVerifier verifier, TimeProvider time, Entropy entropy)
{
    public Handover HandOver(Terms terms, Grant grant, int attempt, EnclaveCertificate runner)
    {
        var job = AttemptRules.Admit(terms, attempt);
        var keys = grant.Open(identity.Keys, job, attempt);
        var policy = AttestationPolicy.Parse(terms.Policy);
        var attested = verifier.Verify(runner, EnclaveRole.Runner, policy, CollateralTime.Of(terms, time));
        return identity.Platform.IsLocal(attested)
            ? Handover.Seal(keys, job, attempt, runner.EncryptionKey, entropy)
            : throw new KostoException(
                KostoError.AttestationRefused, "The runner is refused: it is not on the key handler's machine.");
    }

    /// <summary>The digest is made here, so the host can have nothing but an ownership claim signed.</summary>
    public byte[] SignOwnership(OwnershipClaim claim) => identity.Keys.Sign(claim.Encode().ToHash());
}
