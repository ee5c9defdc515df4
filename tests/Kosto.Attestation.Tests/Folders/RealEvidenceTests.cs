using System.Text.Json;

namespace Kosto.Attestation.Tests;

/// <summary>Evidence from real machines, which is kept outside the repository.</summary>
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

    private static IEnumerable<string> Strings(JsonElement list) => list.EnumerateArray().Select(item => item.GetString());

    private static (string Folder, JsonElement Expected) Open(string name)
    {
        var folder = Path.Combine(Checkout.Require("KOSTO_TEST_ATTESTATION"), name);
        return (folder, JsonElement.Parse(File.ReadAllBytes(Path.Combine(folder, "expected.json"))));
    }
}
