using System.Text;
using Kosto.Attestation.Amd;
using Kosto.Attestation.Policy;
using Kosto.Common.Policies;

namespace Kosto.Attestation.Tests.Policy;

public sealed class AttestationPolicyTests
{
    private static readonly string Hex32 = new('a', 64);
    private static readonly string Hex48 = new('b', 96);

    [Fact]
    public void ToJson_EmptyPolicy_FillsInStrictDefaults() => Assert.Equal(
        """{"version":1,"platforms":[],"measurements":[],"tcb_statuses":["UpToDate"],"minimum_tcb_evaluation_number":18,"test_roots":[]}""",
        PolicyFile.Parse("{}").ToJson());

    [Fact]
    public void ToJson_TwoSpellingsOfOnePolicy_AreEqual()
    {
        var terse = PolicyFile.Parse($$$"""
            { "tcb_statuses": "sw-hardening-needed", "measurements": [
              { "platform": "snp", "measurement": "{{{Hex48}}}", "product": "Genoa", "minimum_tcb": { "snp": 23 }},
              { "platform": "SGX", "measurement": " 0x{{{Hex32.ToUpperInvariant()}}}" }, // the release of May
            ]}
            """);
        var full = PolicyFile.Parse($$$"""
            { "version": 1, "platforms": ["snp", "sgx", "sgx"], "tcb_statuses": ["SWHardeningNeeded", "UpToDate"], "test_roots": null, "measurements": [
              { "platform": "sgx", "measurement": "{{{Hex32}}}", "roles": ["runner", "Key handler"] },
              { "platform": "sgx", "measurement": "{{{Hex32}}}", "roles": "attestation-manager" },
              { "platform": "snp", "measurement": "{{{Hex48}}}", "product": "genoa", "guest_policy": 196608, "vmpl": 0, "minimum_tcb": { "tee": 0, "snp": "23" }}
            ]}
            """);

        Assert.Equal(terse.ToJson(), full.ToJson());
        Assert.Equal(terse, PolicyFile.Parse(terse.ToJson()));
        Assert.Equal(new SnpRequirements(SnpProduct.Genoa, new SnpTcb(0, 0, 23, 0)), terse.Measurements[1].Snp);
    }

    [Theory]
    [InlineData("{'platforms': ['sgx',\n'simulated']}", "line 2: \"platforms\" cannot mix simulated")]
    [InlineData("{\n'platform': 'sgx'}", "line 2: \"platform\" is not a known key. Did you mean \"platforms\"?")]
    [InlineData("{'platforms': 'sev-snp'}", "Did you mean \"snp\"?")]
    [InlineData("{'tcb_statuses': ['Revoked']}", "cannot accept Revoked")]
    [InlineData("{'version': 3, 'novelty': 1}", "later release")]
    [InlineData("{'version': 1, 'denied_machines': ['H32']}", "\"denied_machines\" is not in version 1")]
    [InlineData("{'allowed_machines': []}", "\"allowed_machines\" is empty")]
    [InlineData("{'allowed_machines': null}", "not null")]
    [InlineData("{'denied_machines': ['H48']}", "a PPID (32)")]
    [InlineData("{'follow_ratings': 'no'}", "true or false")]
    [InlineData("{'minimum_tcb_evaluation_number': -1}", "whole number from 0")]
    [InlineData("{'test_roots': ['abc']}", "64 hex digits")]
    [InlineData("{'measurements': [{'platform': 'sgx', 'measurement': 'H48'}]}", "64 hex digits")]
    [InlineData("{'measurements': [{'platfrom': 'sgx'}]}", "Did you mean \"platform\"?")]
    [InlineData("{'version': 2, 'measurements': [{'platform': 'sgx', 'measurement': 'H32'}]}", "has no \"roles\"")]
    [InlineData("{'measurements': [{'platform': 'sgx', 'measurement': 'H32', 'vmpl': 0}]}", "\"vmpl\" is not a known key")]
    [InlineData("{'measurements': [{'platform': 'sgx', 'measurement': 'H32', 'roles': []}]}", "\"roles\" is empty")]
    [InlineData("{'measurements': [{'platform': 'tdx', 'measurement': 'H48', 'rtmr0': 'H48', 'rtmr1': 'H48'}]}", "needs \"rtmr2\"")]
    [InlineData("{'measurements': [{'platform': 'snp', 'measurement': 'H48', 'product': 'milan'}]}", "needs \"minimum_tcb\"")]
    [InlineData("{'measurements': [{'platform': 'snp', 'measurement': 'H48', 'product': 'milan', 'minimum_tcb': {'snp': null}}]}", "not null")]
    [InlineData("{'platforms': 'sgx', 'measurements': [{'platform': 'simulated', 'measurement': 'H32'}]}", "not among \"platforms\"")]
    public void Parse_Mistake_IsExplained(string json, string expected)
    {
        var error = Assert.Throws<KostoException>(
            () => PolicyFile.Parse(json.Replace('\'', '"').Replace("H32", Hex32).Replace("H48", Hex48), "mine.json"));

        Assert.StartsWith("mine.json, line ", error.Message);
        Assert.Contains(expected, $"{error.Message} {error.Hint}");
    }

    [Fact]
    public void Constructor_MixedOrTooLargeForTerms_Throws()
    {
        var many = Enumerable.Range(0, 200).Select(index => new TrustedMeasurement(TeeKind.Sgx, Hash.Of([(byte)index]).ToString()));

        Assert.Equal(KostoError.InvalidInput, Assert.Throws<KostoException>(() => new AttestationPolicy([TeeKind.Simulated, TeeKind.Tdx], [])).Error);
        Assert.Equal(KostoError.LimitExceeded, Assert.Throws<KostoException>(() => new AttestationPolicy([TeeKind.Sgx], many)).Error);
    }

    [Fact]
    public void ReadFile_SavedByNotepad_IsRead()
    {
        using var folder = new TempFolder();
        File.WriteAllText(folder["policy.json"], "{\r\n  \"platforms\": [\"simulated\"]\r\n}\r\n", Encoding.Unicode);

        Assert.Equal(AttestationPolicy.AnySimulated, PolicyFile.Read(folder["policy.json"]));
    }
}
