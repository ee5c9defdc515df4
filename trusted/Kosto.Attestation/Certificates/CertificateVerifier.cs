using Kosto.Attestation.Evidence;
using Kosto.Attestation.Pki;
using Kosto.Attestation.Policy;

namespace Kosto.Attestation.Certificates;

/// <summary>
/// The check at every link: client to attestation manager, to key handler, to runner. It is stateless and offline.
/// </summary>
/// <param name="roots">The vendors' roots, unless a test names others.</param>
/// <param name="hintFor">Words a refusal's hint, where a person will read it. An enclave gives none.</param>
internal sealed class CertificateVerifier(TrustRoots? roots = null, Func<Refusal, string?>? hintFor = null)
{
    private readonly TrustRoots _roots = roots ?? TrustRoots.Vendors;

    /// <exception cref="KostoException">
    /// <see cref="KostoError.AttestationRefused"/>, naming the role and the component at fault.
    /// </exception>
    public AttestedEnclave Verify(
        EnclaveCertificate certificate, EnclaveRole role, AttestationPolicy policy, DateTimeOffset time)
    {
        Refuse(role, CheckForm(certificate, role) ?? PolicyCheck.OfPlatform(policy, certificate.Kind));

        var verdict = EvidenceVerifier.Verify(
            certificate.Kind,
            certificate.Evidence,
            certificate.Collateral,
            _roots.WithTestRoots(policy.TestRoots),
            time);
        if (verdict is not { Rejection: null, Claims: { } claims, Endorsement: { } endorsement })
        {
            var cause = $"its evidence is rejected: {verdict.Rejection?.Cause}";
            throw Refused(role, new Refusal(RefusalReason.Evidence, cause) { Rejected = verdict.Rejection?.Reason });
        }

        Refuse(role, CheckBinding(certificate, claims));
        Refuse(role, PolicyCheck.OfMachine(policy, claims));
        Refuse(role, PolicyCheck.OfEvidence(policy, role, claims, endorsement));
        return new AttestedEnclave(role, claims, endorsement);
    }

    public static Refusal? CheckForm(EnclaveCertificate certificate, EnclaveRole role) => certificate switch
    {
        { Version: not EnclaveCertificate.CurrentVersion } =>
            new(
                RefusalReason.CertificateVersion,
                $"its certificate has version {certificate.Version}, not {EnclaveCertificate.CurrentVersion}"),
        not { EncryptionKey.Length: > 0 and <= EnclaveCertificate.MaxKeyBytes, SigningKey.Length: <= EnclaveCertificate.MaxKeyBytes, Evidence: not null } =>
            new(RefusalReason.Certificate, "its certificate is malformed"),
        _ when certificate.Role != role =>
            new(RefusalReason.Certificate, $"its certificate is for the role of {certificate.Role.InWords()}"),
        _ => null,
    };

    public static Refusal? CheckBinding(EnclaveCertificate certificate, Claims claims) =>
        claims.ReportData.SequenceEqual(certificate.ReportData())
            ? null
            : new Refusal(RefusalReason.Certificate, "its evidence was made for another role or other keys");

    private void Refuse(EnclaveRole role, Refusal? refusal)
    {
        if (refusal is not null)
        {
            throw Refused(role, refusal);
        }
    }

    private KostoException Refused(EnclaveRole role, Refusal refusal) =>
        new(
            KostoError.AttestationRefused,
            $"The {role.InWords()} is refused: {refusal.Cause}.",
            hintFor?.Invoke(refusal));
}
