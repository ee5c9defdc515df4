using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Intel;
using Kosto.Attestation.Pki;
using Kosto.Common.Policies;

namespace Kosto.EnclaveHost.Vendors;

/// <summary>How this machine stands with its collateral, for its operator.</summary>
/// <param name="Verdict">
/// What a client that trusts the collateral's root would find. <see cref="Endorsement.UnderTestRoot"/> tells if it is
/// not the vendor's.
/// </param>
/// <param name="Warnings">Each says what is about to go wrong, or has, and what to do.</param>
internal sealed record CollateralReport(Verdict Verdict, IReadOnlyList<string> Warnings)
{
    /// <summary>The collateral is sound and current, though it may speak against the platform.</summary>
    public bool IsUsable =>
        Verdict.Rejection?.Reason is null or RejectReason.Debug or RejectReason.Revoked or RejectReason.NoMatchingTcbLevel
        or RejectReason.QuotingEnclaveMismatch or RejectReason.TdxModuleMismatch;

    public static CollateralReport Of(
        EnclaveCertificate certificate, FetchedCollateral fetched, DateTimeOffset now, TimeSpan warnBefore)
    {
        var verdict = Verify(certificate, fetched.Current, now);
        List<string> warnings = [];
        if (Shortfall(verdict, TcbStatus.ConfigurationAndSWHardeningNeeded) is { } problem)
        {
            var hint = AttestationHints.For(verdict.Rejection?.Reason)
                ?? "Update its firmware and attestation software.";
            warnings.Add($"Clients will refuse this machine: {problem}. {hint}");
        }
        else if (fetched.Upcoming is { } upcoming
            && ComingShortfall(Verify(certificate, upcoming, now), verdict) is { } coming)
        {
            warnings.Add(
                $"This machine's TCB level is about to lapse: under the levels that Intel has announced, {coming}. Update its firmware and attestation software.");
        }

        if (verdict.Endorsement?.ValidUntil is { } until && until - now < warnBefore)
        {
            warnings.Add(
                $"The collateral expires at {until:u}, and clients will then refuse this machine. Check that the vendor's service can be reached and is up to date.");
        }

        return new CollateralReport(verdict, warnings);
    }

    private static string? Shortfall(Verdict verdict, TcbStatus? tolerated) =>
        verdict.Rejection?.Cause
            ?? (verdict.Endorsement is { } endorsement && endorsement.TcbStatus > tolerated ? endorsement.DescribeShortfall() : null);

    // Which root to trust is each client's decision. The host only makes sure that what it passes on hangs together.
    private static string? ComingShortfall(Verdict next, Verdict present) =>
        new CollateralReport(next, []).IsUsable ? Shortfall(next, present.Endorsement?.TcbStatus) : null;

    private static Verdict Verify(EnclaveCertificate certificate, Collateral collateral, DateTimeOffset now)
    {
        try
        {
            var root = PemChain.Parse(
                collateral.Intel?.TcbInfoIssuerChain ?? collateral.Amd?.Chain ?? "", length: 2, "the issuer chain")[1];
            return EvidenceVerifier.Verify(
                certificate.Kind,
                certificate.Evidence,
                collateral,
                TrustRoots.Vendors.WithTestRoots([Hash.Of(root.Der)]),
                now);
        }
        catch (EvidenceException error)
        {
            return new Verdict(null, null, new Rejection(error.Reason, error.Message));
        }
    }
}
