using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;
using Kosto.Core.Checkpoints;
using Kosto.Core.Crypto;

namespace Kosto.Attestation.Receipts;

/// <summary>
/// A checkpoint's manifest with the proof that a runner made it. The client has the job's key and could forge the
/// checkpoint itself, so this is all that others can go by.
/// </summary>
/// <param name="Manifest">What the runner says.</param>
/// <param name="Runner">Its certificate.</param>
/// <param name="Signature">
/// ECDSA P-256 by the certificate's signing key, over the SHA-256 of the encoded manifest.
/// </param>
internal sealed record SignedManifest(CheckpointManifest Manifest, EnclaveCertificate Runner, byte[] Signature)
{
    public AttestedEnclave Verify(AttestationPolicy policy, CertificateVerifier verifier, DateTimeOffset time)
    {
        var isSigned = Manifest.Version == CheckpointManifest.CurrentVersion
            && P256.Verifies(Runner.SigningKey, Manifest.Encode().ToHash(), Signature);
        return isSigned
            ? verifier.Verify(Runner, EnclaveRole.Runner, policy, time)
            : throw new KostoException(
                KostoError.IntegrityFailure, "A checkpoint is refused: its runner's signature does not match it.");
    }
}
