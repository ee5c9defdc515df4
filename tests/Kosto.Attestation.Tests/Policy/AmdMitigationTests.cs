using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;
using Kosto.Common.Policies;
using Kosto.Testing.Fakes.Hardware;

namespace Kosto.Attestation.Tests.Policy;

public sealed class AmdMitigationTests
{
    private static readonly AmdMachine Machine = new() { Version = 5 };

    [Theory]
    [InlineData("", "", false, 1)]
    [InlineData("'version': 1,", "", false, 1)]
    [InlineData("'version': 2,", "", true, 2)]
    [InlineData("'version': 2,", "'alias_check': false,", false, 1)]
    [InlineData("", "'minimum_mitigation_vector': 1,", true, 2)]
    public void Parse_EachVersion_HasItsOwnDefaultForTheAliasCheck(
        string top, string entry, bool asks, int signedVersion)
    {
        var policy = PolicyOf(top, entry);

        Assert.Equal(asks, RefusalOf(Machine with { AliasCheck = false }, policy) == RefusalReason.AliasCheck);
        Assert.Equal(signedVersion, policy.Version);
        Assert.Equal(policy, AttestationPolicy.Parse(policy.ToJson()));
        Assert.Equal(policy, PolicyFile.Parse(policy.ToJson()));
    }

    [Theory]
    [InlineData(5, 0b0101, 0b0101, true)]
    [InlineData(5, 0b1111, 0b0111, true)]
    [InlineData(5, 0b0001, 0b0101, false)]
    [InlineData(5, 0b0101, 0b0100, false)]
    [InlineData(5, 0b1000, 0b1000, false)]
    [InlineData(3, 0b0101, 0b0101, false)]
    public void Verify_MitigationVector_NeedsEachBitAtLaunchAndNow(
        int version, ulong launch, ulong current, bool passes)
    {
        var machine = Machine with { Version = version, Mitigations = (launch, current) };
        var policy = PolicyOf("", "'minimum_mitigation_vector': '0x5',");

        var summary = EnclaveSummary.Of(machine.Certificate(EnclaveRole.KeyHandler), policy, machine.IssuedAt);

        Assert.Equal(passes ? null : RefusalReason.Mitigations, RefusalOf(machine, policy));
        Assert.Equal(passes, summary.Objection(policy) is null);
    }

    [Fact]
    public void For_BuildOnAMachineWithoutTheAliasCheck_StillAsksForIt()
    {
        var lax = Machine with { AliasCheck = false };
        var (claims, endorsement, _) = lax.Verify();
        var fitting = AttestationPolicy.Fitting(claims, endorsement);

        Assert.Null(RefusalOf(lax, fitting));
        Assert.Equal(RefusalReason.AliasCheck, RefusalOf(lax, PolicyDefaults.For(fitting.Measurements)));
    }

    private static RefusalReason? RefusalOf(AmdMachine machine, AttestationPolicy policy)
    {
        var (claims, endorsement, _) = machine.Verify();
        return PolicyCheck.OfEvidence(policy, EnclaveRole.KeyHandler, claims, endorsement)?.Reason;
    }

    private static AttestationPolicy PolicyOf(string top, string entry) => PolicyFile.Parse($$"""
        { {{top}} 'test_roots': '{{Machine.Root.PinFor(TeeKind.Snp)}}', 'measurements': [
          { {{entry}} 'platform': 'snp', 'measurement': '{{Machine.Trusted().Measurement}}', 'product': 'genoa',
            'minimum_tcb': { 'snp': 23 } } ] }
        """.Replace('\'', '"'));
}
