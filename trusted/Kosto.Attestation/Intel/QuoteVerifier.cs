using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Pki;
using static Kosto.Attestation.Evidence.EvidenceException;

namespace Kosto.Attestation.Intel;

/// <summary>
/// The chain of trust of a DCAP quote: Intel's root certifies the platform's PCK, which signs the quoting enclave's
/// report, which names the attestation key, which signs the quote. The steps are those of Intel's Quote Verification
/// Library.
/// </summary>
internal static class QuoteVerifier
{
    public const int MaxDocumentChars = 256 << 10;

    public static Endorsement Verify(Quote quote, IntelCollateral collateral, TrustRoots roots, DateTimeOffset time)
    {
        CheckSignatures(quote);

        var tcbChain = PemChain.Parse(collateral.TcbInfoIssuerChain, length: 2, "the TCB info's issuer chain");
        var check = new ChainCheck(tcbChain[1], roots.Intel, roots.Test, time);
        var rootCrl = check.RevocationsOf(check.Root, collateral.RootCaCrl);
        CheckPckChain(quote, collateral, check, rootCrl);

        var qeChain = PemChain.Parse(collateral.QeIdentityIssuerChain, length: 2, "the QE identity's issuer chain");
        CheckSigner(tcbChain, check, rootCrl);
        if (collateral.QeIdentityIssuerChain != collateral.TcbInfoIssuerChain)
        {
            CheckSigner(qeChain, check, rootCrl);
        }

        var tcbInfo = ReadSigned(
            "the TCB info", collateral.TcbInfo, collateral.TcbInfoSignature, tcbChain[0], IntelJson.Default.TcbInfo);
        var identity = ReadSigned(
            "the QE identity",
            collateral.QeIdentity,
            collateral.QeIdentitySignature,
            qeChain[0],
            IntelJson.Default.QeIdentity);
        check.Current("the TCB info", tcbInfo.IssueDate, tcbInfo.NextUpdate);
        check.Current("the QE identity", identity.IssueDate, identity.NextUpdate);
        CheckSubject(quote, tcbInfo, identity);

        var (status, components) =
            Parsing("the TCB info or QE identity", () => TcbEvaluation.Of(quote, tcbInfo, identity));
        return new Endorsement
        {
            TestRoot = check.TestRoot,
            ValidUntil = check.ValidUntil,
            TcbStatus = status,
            Components = components,
            TcbEvaluationNumber = Math.Min(tcbInfo.TcbEvaluationDataNumber, identity.TcbEvaluationDataNumber),
            RevocationChecked = true,
        };
    }

    private static void CheckSignatures(Quote quote)
    {
        Require(
            quote.QeReport.ReportData.StartsWith(
                SHA256.HashData([.. quote.AttestationKey, .. quote.QeAuthenticationData])),
            RejectReason.BadSignature,
            "the quoting enclave's report does not name the attestation key");
        Require(
            Signatures.EcdsaP256(quote.AttestationKey, quote.SignedBytes, quote.Signature),
            RejectReason.BadSignature,
            "the quote's signature is wrong");
        Require(
            Signatures.Ecdsa(
                quote.PckChain[0], quote.QeReport.Bytes, quote.QeReportSignature, HashAlgorithmName.SHA256),
            RejectReason.BadSignature,
            "the signature on the quoting enclave's report is wrong");
    }

    private static void CheckPckChain(Quote quote, IntelCollateral collateral, ChainCheck check, RevocationList rootCrl)
    {
        var authority = quote.PckChain[1];
        check.SameRoot(quote.PckChain[2]);
        check.Issued(authority, check.Root, rootCrl);
        check.Issued(quote.PckChain[0], authority, check.RevocationsOf(authority, collateral.PckCrl));

        // The list has just been checked under the quote's own CA. The chain that came with it adds nothing, but must
        // be sound too.
        var crlChain =
            PemChain.Parse(collateral.PckCrlIssuerChain, length: 2, "the PCK revocation list's issuer chain");
        check.SameRoot(crlChain[1]);
        if (!crlChain[0].Der.SequenceEqual(authority.Der))
        {
            check.Issued(crlChain[0], check.Root, rootCrl);
        }
    }

    private static void CheckSigner(Certificate[] chain, ChainCheck check, RevocationList rootCrl)
    {
        check.SameRoot(chain[1]);
        check.Issued(chain[0], check.Root, rootCrl);
        Require(
            chain[0].CommonName.Contains("TCB Signing", StringComparison.Ordinal),
            RejectReason.BadChain,
            $"the certificate \"{chain[0].CommonName}\" is not for signing collateral");
    }

    private static T ReadSigned<T>(string what, string json, byte[] signature, Certificate signer, JsonTypeInfo<T> type)
    {
        Require(
            json.Length <= MaxDocumentChars,
            RejectReason.Malformed,
            $"{what} is longer than {MaxDocumentChars} characters");
        var bytes = Encoding.UTF8.GetBytes(json);
        Require(
            Signatures.Ecdsa(signer, bytes, signature, HashAlgorithmName.SHA256),
            RejectReason.BadSignature,
            $"the signature on {what} is wrong");
        return Parsing(
            what,
            () =>
                (HasNullItem(JsonElement.Parse(bytes)) ? default : JsonSerializer.Deserialize(bytes, type))
                    ?? throw new JsonException());
    }

    // The serializer lets null into a list, and under a client's test root the signer may be anybody.
    private static bool HasNullItem(JsonElement value) => value.ValueKind switch
    {
        JsonValueKind.Array =>
            value.EnumerateArray().Any(item => item.ValueKind == JsonValueKind.Null || HasNullItem(item)),
        JsonValueKind.Object => value.EnumerateObject().Any(member => HasNullItem(member.Value)),
        _ => false,
    };

    // Intel signs the documents of every platform with one key, so each must be the one for this platform.
    private static void CheckSubject(Quote quote, TcbInfo tcbInfo, QeIdentity identity)
    {
        var (tee, qe) = quote.TdReport is null ? ("SGX", "QE") : ("TDX", "TD_QE");
        var platform = quote.Platform;
        Require(
            tcbInfo is { Version: 2 or 3, TcbType: 0 },
            RejectReason.Unsupported,
            $"the TCB info has version {tcbInfo.Version} and type {tcbInfo.TcbType}");
        Require(tcbInfo.Id == tee, RejectReason.CollateralMismatch, $"the TCB info is not for {tee}");
        Require(identity.Id == qe, RejectReason.CollateralMismatch, $"the QE identity is not for {tee}");
        Require(
            platform.Fmspc.Equals(tcbInfo.Fmspc, StringComparison.OrdinalIgnoreCase)
                && platform.PceId.Equals(tcbInfo.PceId, StringComparison.OrdinalIgnoreCase),
            RejectReason.CollateralMismatch,
            $"the TCB info is for FMSPC {tcbInfo.Fmspc} and PCE {tcbInfo.PceId}, not {platform.Fmspc} and {platform.PceId}");
    }
}
