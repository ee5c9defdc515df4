using Kosto.Attestation.Certificates;
using Kosto.Attestation.Messages;
using Kosto.Attestation.Policy;
using Kosto.Common.Policies;
using Kosto.Testing.Fakes.Hardware;

namespace Kosto.Attestation.Tests.Policy;

public sealed class MachineListTests
{
    [Theory]
    [InlineData(TeeKind.Sgx)]
    [InlineData(TeeKind.Tdx)]
    [InlineData(TeeKind.Snp)]
    public void Verify_TwoMachinesWithOneBuild_GoesByTheLists(TeeKind kind)
    {
        var (listed, other) = (TestMachine.Of(kind), TestMachine.Of(kind));
        var identity = MachineIdentity.Of(listed.Certificate(EnclaveRole.Runner));
        MachineLists allowing = new([identity], []), denying = new([], [identity]), both = new([identity], [identity]);

        Assert.Null(RefusalOf(listed, allowing));
        Assert.Contains("is not one that the policy allows", RefusalOf(other, allowing));
        Assert.Contains($"its machine {identity} is one that the policy denies", RefusalOf(listed, denying));
        Assert.Null(RefusalOf(other, denying));
        Assert.Contains("denies", RefusalOf(listed, both));
    }

    [Theory]
    [InlineData(true, false)]
    [InlineData(false, true)]
    public void Verify_MachineThatHidesItsChip_PassesNoList(bool masksChipId, bool usesVlek)
    {
        var open = new AmdMachine();
        var hidden = open with { MasksChipId = masksChipId, UsesVlek = usesVlek };
        var own = MachineIdentity.Of(open.Certificate(EnclaveRole.Runner));
        var shared = MachineIdentity.Of(hidden.Certificate(EnclaveRole.Runner));

        Assert.Null(RefusalOf(hidden, MachineLists.None));
        Assert.Contains("names no machine", RefusalOf(hidden, new([], [own])));
        Assert.Contains("names no machine", RefusalOf(hidden, new([own, shared], [])));
    }

    [Fact]
    public void Parse_PpidChipIdAndIdentity_NameTheSameMachines()
    {
        var (intel, amd) = (new IntelMachine(TeeKind.Tdx), new AmdMachine());
        var (ppid, chipId) = (Convert.ToHexString(intel.Id.ToByteArray()), Convert.ToHexString(amd.HardwareId));
        var intelIdentity = MachineIdentity.Of(intel.Certificate(EnclaveRole.Runner));
        var amdIdentity = MachineIdentity.Of(amd.Certificate(EnclaveRole.Runner));

        var policy = PolicyFile.Parse($$"""
            { "allowed_machines": ["{{ppid}}", "{{intelIdentity}}"],
              "denied_machines": ["{{chipId}}", "0x{{chipId[..16]}}"] }
            """);

        Assert.Equal([intelIdentity], policy.Machines.Allowed);
        Assert.Equal([amdIdentity], policy.Machines.Denied);
        Assert.StartsWith("""{"version":2,""", policy.ToJson());
        Assert.EndsWith(
            $$""","allowed_machines":["{{intelIdentity}}"],"denied_machines":["{{amdIdentity}}"]}""", policy.ToJson());
    }

    // The policy goes through its canonical form, as it does on its way to an enclave.
    private static string RefusalOf(TestMachine machine, MachineLists lists)
    {
        var roots = machine.Policy().TestRoots;
        var policy = new AttestationPolicy([machine.Kind], [machine.Trusted()], testRoots: roots, machines: lists);
        var certificate = machine.Certificate(EnclaveRole.Runner);
        return Record.Exception(() => new CertificateVerifier().Verify(
            certificate, EnclaveRole.Runner, AttestationPolicy.Parse(policy.ToJson()), machine.IssuedAt))?.Message;
    }
}
