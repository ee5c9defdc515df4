using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Intel;
using Kosto.Attestation.Pki;
using Kosto.Attestation.Simulated;

namespace Kosto.Attestation.Evidence;

/// <summary>Decides whether evidence is genuine. Whether it is good enough is for a policy to say.</summary>
internal static class EvidenceVerifier
{
    /// <summary>A quote with its certificates is about 5 KiB, and drivers pad it to at most 128 KiB.</summary>
    public const int MaxEvidenceBytes = 128 << 10;

    public static Verdict Verify(
        TeeKind kind, byte[] evidence, Collateral? collateral, TrustRoots roots, DateTimeOffset time)
    {
        var claims = (Claims?)null;
        var endorsement = (Endorsement?)null;
        try
        {
            var parsed = Parse(kind, evidence);
            claims = parsed.Claims;
            endorsement = parsed.Verify(collateral, roots, time);
            EvidenceException.Require(
                !claims.Debug, RejectReason.Debug, "debugging is on, so the operator can read the enclave's memory");
            var revoked = endorsement.Components.FirstOrDefault(component => component.Status == TcbStatus.Revoked);
            EvidenceException.Require(
                revoked is null, RejectReason.Revoked, $"Intel has revoked this level of the {revoked?.Name}");
            return new Verdict(claims, endorsement, null);
        }
        catch (EvidenceException error)
        {
            return new Verdict(claims, endorsement, new Rejection(error.Reason, error.Message));
        }
    }

    /// <summary>Reads evidence without verifying it.</summary>
    /// <exception cref="EvidenceException">It is malformed, or of another kind.</exception>
    public static IEvidence Parse(TeeKind kind, byte[] evidence)
    {
        EvidenceException.Require(
            evidence.Length <= MaxEvidenceBytes, RejectReason.Malformed, $"it is longer than {MaxEvidenceBytes} bytes");
        IEvidence parsed = kind switch
        {
            TeeKind.Simulated => new SimulatedEvidence(evidence),
            TeeKind.Sgx or TeeKind.Tdx => new Quote(evidence),
            TeeKind.Snp => new SnpReport(evidence),
            _ => throw new EvidenceException(RejectReason.Unsupported, "the platform is unknown"),
        };
        EvidenceException.Require(
            parsed.Claims.Kind == kind,
            RejectReason.Malformed,
            $"it is from {Names.Of(parsed.Claims.Kind)}, not {Names.Of(kind)}");
        return parsed;
    }
}

/// <summary>A parsed quote or report.</summary>
internal interface IEvidence
{
    Claims Claims { get; }

    /// <exception cref="EvidenceException">
    /// The evidence is not genuine, or the collateral does not vouch for it.
    /// </exception>
    Endorsement Verify(Collateral? collateral, TrustRoots roots, DateTimeOffset time);
}
