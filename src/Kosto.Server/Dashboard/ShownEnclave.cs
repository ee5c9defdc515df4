using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Pki;

namespace Kosto.Server.Dashboard;

/// <summary>
/// An enclave's evidence, judged under the vendors' roots as a client would. It holds none of the certificate's keys.
/// </summary>
internal sealed record ShownEnclave(
    TeeKind Tee,
    string? Measurement,
    string? TcbStatus,
    IReadOnlyList<string> Advisories,
    long? ValidUntil,
    string? Rejection)
{
    public static ShownEnclave Of(EnclaveCertificate certificate, DateTimeOffset now)
    {
        var (claims, endorsement, rejection) = EvidenceVerifier.Verify(
            certificate.Kind, certificate.Evidence, certificate.Collateral, TrustRoots.Vendors, now);
        return new ShownEnclave(
            certificate.Kind,
            claims?.Measurement,
            endorsement?.TcbStatus?.ToString(),
            endorsement?.AdvisoryIds() ?? [],
            endorsement is { ValidUntil: var until } && until != DateTimeOffset.MaxValue
                ? until.ToUnixTimeSeconds()
                : null,
            rejection?.Cause);
    }
}
