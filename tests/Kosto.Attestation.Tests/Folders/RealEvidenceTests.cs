using System.Text.Json;
using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Intel;
using Kosto.Attestation.Messages;
using Kosto.Attestation.Pki;
using Kosto.Attestation.Policy;
using Kosto.Common.Evidence;
using Kosto.Common.Policies;
using Kosto.Common.Text;
using Kosto.Testing.Fakes.Hardware;

namespace Kosto.Attestation.Tests.Folders;

/// <summary>Evidence from real machines, which is kept outside the repository.</summary>
[Trait("Kind", "RealEvidence")]
public sealed class RealEvidenceTests
{
    public static TheoryData<string> Cases { get; } =
        ["sgx-v3-hardening-needed", "sgx-v3-debug", "tdx-v4-up-to-date", "tdx-v5-up-to-date", "tdx-v5-no-tcb-level", "snp-milan-v2", "snp-turin-v5"];

    [SkippableTheory]
    [MemberData(nameof(Cases))]
    public void Verify_RealEvidence_GivesTheExpectedResult(string name)
    {
        var (folder, expected) = Open(name);

        var (kind, verdict) = EvidenceFolder.Verify(folder, TrustRoots.Vendors, expected.GetProperty("verify_at").GetDateTimeOffset());

        var actual = JsonSerializer.SerializeToElement(VerdictSummary.Of(kind, verdict), KostoJson.Options);
        Assert.All(
            ["kind", "version", "verdict", "reject_reason", "tcb_status", "measurement", "report_data", "debug"],
            key => Assert.Equal(expected.GetProperty(key).GetRawText(), actual.GetProperty(key).GetRawText()));
        Assert.Equal(Strings(expected.GetProperty("advisory_ids")).Order(), Strings(actual.GetProperty("advisory_ids")).Order());
        Assert.Equal(expected.GetProperty("details").TryGetProperty("rtmr", out var rtmrs) ? Strings(rtmrs) : [], verdict.Claims.Rtmrs);
        Assert.Null(verdict.Claims.Exposure);
        Assert.NotEqual(true, verdict.Endorsement?.UnderTestRoot);
    }

    [SkippableTheory]
    [MemberData(nameof(Cases))]
    public void Verify_AtTheEdgesOfValidity_ChangesToTheSecond(string name)
    {
        var (folder, expected) = Open(name);
        RejectReason? At(string key, int seconds) =>
            EvidenceFolder.Verify(folder, TrustRoots.Vendors, expected.GetProperty(key).GetDateTimeOffset().AddSeconds(seconds)).Verdict.Rejection?.Reason;

        Assert.Equal(
            [RejectReason.NotYetValid, At("verify_at", 0), At("verify_at", 0), RejectReason.Expired],
            [At("valid_from", -1), At("valid_from", 0), At("valid_until", 0), At("valid_until", 1)]);
    }

    [SkippableTheory]
    [MemberData(nameof(Cases))]
    public void Verify_WithoutTheVendorsRoot_IsRejected(string name)
    {
        var (folder, expected) = Open(name);

        var (_, verdict) = EvidenceFolder.Verify(folder, new TrustRoots([], []), expected.GetProperty("verify_at").GetDateTimeOffset());

        Assert.Equal(RejectReason.UntrustedRoot, verdict.Rejection?.Reason);
    }

    [SkippableFact]
    public void MachineIdentity_RealEvidence_TellsTheChipsApart()
    {
        string[] names = ["sgx-v3-hardening-needed", "tdx-v4-up-to-date", "tdx-v5-up-to-date", "snp-milan-v2", "snp-turin-v5"];
        var masked = MachineIdentity.Of(new AmdMachine { MasksChipId = true }.Certificate(EnclaveRole.KeyHandler));

        var identities = names.Select(name => MachineIdentity.Of(CertificateOf(name))).ToList();

        Assert.Distinct(identities.Append(masked));
    }

    [SkippableTheory]
    [MemberData(nameof(Cases))]
    public void EnclaveSummary_RealEvidence_AgreesWithTheVerifier(string name)
    {
        var (folder, expected) = Open(name);
        var time = expected.GetProperty("verify_at").GetDateTimeOffset();
        var (_, verdict) = EvidenceFolder.Verify(folder, TrustRoots.Vendors, time);

        var summary = EnclaveSummary.Of(CertificateOf(name), null, time);

        Assert.Equal(expected.GetProperty("measurement").GetString(), summary.Measurement);
        Assert.Equal(verdict.Endorsement?.TcbStatus, summary.TcbStatus);
        Assert.False(summary.UnderUnknownRoot);

        // None of this evidence was made for a Kosto enclave's keys, which is the only flaw of the cases that verify.
        Assert.Equal(verdict.Rejection is null, summary.Flaw.Contains("other keys", StringComparison.Ordinal));
        if (verdict.Rejection is null)
        {
            var policy = AttestationPolicy.Fitting(verdict.Claims, verdict.Endorsement);
            var refusal = PolicyCheck.OfEvidence(policy, EnclaveRole.KeyHandler, verdict.Claims, verdict.Endorsement);
            Assert.Equal(refusal is null, (summary with { Flaw = null }).Objection(policy) is null);
        }
    }

    [SkippableTheory]
    [InlineData("snp-milan-v2", false, 0)]
    [InlineData("snp-turin-v5", true, 0x3f)]
    public void Check_RealReport_HasItsAliasCheckAndMitigations(string name, bool aliasCheck, ulong mitigations)
    {
        var (folder, expected) = Open(name);
        var (_, verdict) = EvidenceFolder.Verify(
            folder, TrustRoots.Vendors, expected.GetProperty("verify_at").GetDateTimeOffset());

        // The cases come without AMD's revocation list, which every policy asks for.
        var (claims, endorsement) = (verdict.Claims, verdict.Endorsement with { RevocationChecked = true });
        var build = AttestationPolicy.Fitting(claims, endorsement).Measurements.Single();
        RefusalReason? Check(AttestationPolicy policy) =>
            PolicyCheck.OfEvidence(policy, EnclaveRole.Runner, claims, endorsement)?.Reason;
        var stricter = build with { Snp = build.Snp with { MinimumMitigations = 0x7f } };

        Assert.Equal((aliasCheck, mitigations), (claims.Snp.AliasCheck, claims.Snp.Mitigations));
        Assert.Equal(aliasCheck ? null : RefusalReason.AliasCheck, Check(PolicyDefaults.For([build])));
        Assert.Equal(RefusalReason.Mitigations, Check(new AttestationPolicy([TeeKind.Snp], [stricter])));
    }

    [SkippableTheory]
    [InlineData("sgx-v3-hardening-needed")]
    [InlineData("tdx-v5-up-to-date")]
    [InlineData("snp-milan-v2")]
    [InlineData("snp-turin-v5")]
    public void OfMachine_RealEvidence_IsListedByItsPpidOrChipId(string name)
    {
        var evidence = EvidenceVerifier.Parse(CertificateOf(name).Kind, CertificateOf(name).Evidence);
        var id = Convert.ToHexString(evidence is Quote quote ? quote.Platform.Ppid : ((SnpReport)evidence).ChipId);
        Refusal Check(string list, string machine) =>
            PolicyCheck.OfMachine(PolicyFile.Parse($$"""{ "{{list}}": ["{{machine}}"] }"""), evidence.Claims);

        Assert.Null(Check("allowed_machines", id));
        Assert.NotNull(Check("denied_machines", id));
        Assert.NotNull(Check("allowed_machines", new string('1', id.Length)));
    }

    private static EnclaveCertificate CertificateOf(string name)
    {
        var (folder, _) = Open(name);
        var (kind, evidence) = EvidenceFolder.ReadEvidence(folder);
        return new EnclaveCertificate
        {
            Version = EnclaveCertificate.CurrentVersion,
            Kind = kind,
            Role = EnclaveRole.KeyHandler,
            EncryptionKey = [1],
            SigningKey = [2],
            Evidence = evidence,
            Collateral = EvidenceFolder.ReadCollateral(folder, kind),
        };
    }

    private static IEnumerable<string> Strings(JsonElement list) => list.EnumerateArray().Select(item => item.GetString());

    private static (string Folder, JsonElement Expected) Open(string name)
    {
        var folder = Path.Combine(Checkout.Require("KOSTO_TEST_ATTESTATION"), name);
        return (folder, JsonElement.Parse(File.ReadAllBytes(Path.Combine(folder, "expected.json"))));
    }
}
