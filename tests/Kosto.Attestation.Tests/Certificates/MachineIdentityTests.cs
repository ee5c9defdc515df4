using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Simulated;
using Kosto.Testing.Fakes.Hardware;

namespace Kosto.Attestation.Tests.Certificates;

public sealed class MachineIdentityTests
{
    [Fact]
    public void Of_OneIntelMachine_IsTheSameUnderSgxTdxAndOtherFirmware()
    {
        var sgx = new IntelMachine(TeeKind.Sgx);

        Assert.Equal(Of(sgx), Of(new IntelMachine(TeeKind.Tdx) { Id = sgx.Id }));
        Assert.Equal(Of(sgx), Of(sgx with { PceSvn = sgx.PceSvn + 1 }));
        Assert.NotEqual(Of(sgx), Of(new IntelMachine(TeeKind.Sgx)));
    }

    [Theory]
    [InlineData("Milan")]
    [InlineData("Genoa")]
    [InlineData("Turin")]
    public void Of_OneAmdChip_IsTheSameInEveryVm(string product)
    {
        var first = new AmdMachine { Product = Enum.Parse<SnpProduct>(product) };
        var second = first with { Vm = 1, Version = 2 };

        Assert.NotEqual(first.Verify().Claims.Machine, second.Verify().Claims.Machine);
        Assert.Equal(Of(first), Of(second));
        Assert.NotEqual(Of(first), Of(first with { Id = Guid.NewGuid() }));
    }

    [Fact]
    public void Of_ChipIdChangedWhereTheVcekDoesNotVouchForIt_IsTheSame()
    {
        var honest = new AmdMachine { Product = SnpProduct.Turin };
        var forged = honest with { Forge = report => report[0x1A8] = 1 };

        Assert.Null(forged.Verify().Rejection);
        Assert.Equal(Of(honest), Of(forged));
    }

    [Fact]
    public void Of_MaskedChipsAndVleks_ShareOneIdentity()
    {
        var shared = Of(new AmdMachine { MasksChipId = true });

        Assert.Equal(shared, Of(new AmdMachine { MasksChipId = true }));
        Assert.Equal(shared, Of(new AmdMachine { UsesVlek = true }));
    }

    [Fact]
    public void Of_Simulated_FollowsTheHostSecretAndNotTheBinaries()
    {
        static Hash Simulated(Hash binaries, Secret host) =>
            MachineIdentity.Of(EnclaveCertificate.Issue(new SimulatedPlatform(binaries, host), EnclaveRole.KeyHandler, [1], [2]));
        var host = Entropy.System.NewSecret();

        Assert.Equal(Simulated(default, host), Simulated(Hash.Of("other"u8), host));
        Assert.NotEqual(Simulated(default, host), Simulated(default, Entropy.System.NewSecret()));
    }

    [Fact]
    public void Of_SimulatedEvidenceThatNamesARealMachine_IsAnotherIdentity()
    {
        var real = new IntelMachine(TeeKind.Sgx);
        EnclaveCertificate Naming(Hash machine) =>
            real.Certificate(EnclaveRole.KeyHandler) with { Kind = TeeKind.Simulated, Evidence = SimulatedEvidence.Make(default, machine, new byte[64]) };

        Assert.NotEqual(Of(real), MachineIdentity.Of(Naming(Of(real))));
        Assert.NotEqual(Of(real), MachineIdentity.Of(Naming(real.Verify().Claims.Machine)));
    }

    [Fact]
    public void Of_UnreadableEvidence_IsRefused()
    {
        var sound = new IntelMachine(TeeKind.Sgx).Certificate(EnclaveRole.KeyHandler);
        EnclaveCertificate[] unreadable =
            [sound with { Evidence = null }, sound with { Evidence = sound.Evidence[..500] }, sound with { Kind = TeeKind.Snp }, sound with { Kind = (TeeKind)99 }];

        Assert.All(unreadable, certificate => Assert.Equal(KostoError.AttestationRefused, Assert.Throws<KostoException>(() => MachineIdentity.Of(certificate)).Error));
    }

    private static Hash Of(TestMachine machine) => MachineIdentity.Of(machine.Certificate(EnclaveRole.KeyHandler));
}
