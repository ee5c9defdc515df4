using System.Security.Cryptography;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Pki;
using static Kosto.Attestation.Evidence.EvidenceException;

namespace Kosto.Attestation.Amd;

/// <summary>
/// The chain of trust of an SEV-SNP report: AMD's root (ARK) certifies the ASK or ASVK, that the VCEK or VLEK, and that
/// signs the report.
/// </summary>
internal static class SnpVerifier
{
    public static Endorsement Verify(SnpReport report, AmdCollateral collateral, TrustRoots roots, DateTimeOffset time)
    {
        var name = report.IsSignedByVlek ? "VLEK" : "VCEK";
        Require(collateral.Chain.Length > 0, RejectReason.MissingCollateral, "AMD's certificate chain is missing");
        var key = Certificate.Parse(collateral.EndorsementKey, $"the {name} certificate");
        var chain = PemChain.Parse(collateral.Chain, length: 2, "AMD's certificate chain");
        var check = new ChainCheck(chain[1], roots.Amd, roots.Test, time);

        // The root's list can revoke only what the root issued. AMD retires a VCEK by raising the TCB.
        check.Issued(
            chain[0], check.Root, collateral.Crl is null ? null : check.RevocationsOf(check.Root, collateral.Crl));
        check.Issued(key, chain[0], revoked: null);
        var (product, tcb, hardwareId) = VekExtensions.Read(key);
        Require(
            report.IsSignedByVlek == (hardwareId is null),
            RejectReason.CollateralMismatch,
            $"the report is signed by a {name}, but the certificate is not one");
        Require(
            Signatures.Ecdsa(key, report.SignedBytes, report.Signature(), HashAlgorithmName.SHA384),
            RejectReason.BadSignature,
            "the report's signature is wrong");

        // Whoever has drawn an old key out of old firmware could otherwise claim any TCB, and any chip.
        Require(
            report.ReportedTcb(product) == tcb,
            RejectReason.CollateralMismatch,
            $"the report claims a platform TCB other than its {name}'s");
        Require(
            hardwareId is null || report.IsChipIdMasked || hardwareId.AsSpan().StartsWith(report.HardwareId(product)),
            RejectReason.CollateralMismatch,
            "the report claims a chip other than its VCEK's");
        return new Endorsement
        {
            TestRoot = check.TestRoot,
            ValidUntil = check.ValidUntil,
            SnpProduct = product,
            SnpTcb = tcb,
            SnpLaunchTcb = report.LaunchTcb(product),
            RevocationChecked = collateral.Crl is not null,
        };
    }
}
