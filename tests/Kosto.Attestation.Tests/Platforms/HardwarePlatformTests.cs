using Kosto.Attestation.Certificates;
using Kosto.Attestation.Platforms;
using Kosto.Testing.Fakes.Hardware;

namespace Kosto.Attestation.Tests.Platforms;

public sealed class HardwarePlatformTests : IDisposable
{
    // These tests decide for themselves whether the machine has a real device.
    private readonly TempFolder _machine = new();

    public HardwarePlatformTests() => Skip.If(OperatingSystem.IsWindows(), "The stand-ins need FIFOs.");

    public static TheoryData<TeeKind> Kinds { get; } = [TeeKind.Sgx, TeeKind.Tdx, TeeKind.Snp];

    private DevicePaths Devices => new(_machine["attestation"], _machine["report"]);

    public void Dispose() => _machine.Dispose();

    [SkippableTheory]
    [MemberData(nameof(Kinds))]
    public async Task Attest_FromManyEnclavesAndThreads_GivesEachItsOwnEvidence(TeeKind kind)
    {
        using var device = new DeviceStandIn(TestMachine.Of(kind));
        IPlatform[] platforms = [Open(device), Open(device)];

        var certificates = await Task.WhenAll(Enumerable.Range(0, 8).Select(index => Task.Factory.StartNew(
            () => EnclaveCertificate.Issue(platforms[index % 2], EnclaveRole.Runner, [(byte)index], []), TaskCreationOptions.LongRunning)));

        Assert.All(certificates, certificate => Assert.True(Verify(device, certificate).UnderTestRoot));
        Assert.Equal(kind == TeeKind.Sgx ? 2 : 0, Directory.GetDirectories(device.Folder).Length);
    }

    [SkippableTheory]
    [MemberData(nameof(Kinds))]
    public void IsLocal_PeerOnAnotherMachine_IsFalse(TeeKind kind)
    {
        using var here = new DeviceStandIn(TestMachine.Of(kind));
        using var there = new DeviceStandIn(TestMachine.Of(kind));
        var keyHandler = Open(here);

        Assert.True(keyHandler.IsLocal(Verify(here, Runner(here))));
        Assert.False(keyHandler.IsLocal(Verify(there, Runner(there))));
    }

    [SkippableFact]
    public void IsLocal_AnotherVmOnTheSameChip_IsFalse()
    {
        var machine = new AmdMachine();
        using var here = new DeviceStandIn(machine);
        using var there = new DeviceStandIn(machine with { Vm = 1 });

        Assert.False(Open(here).IsLocal(Verify(there, Runner(there))));
    }

    [SkippableFact]
    public void SealingKey_OnSgx_DependsOnMachineAndMeasurement()
    {
        var machine = new IntelMachine(TeeKind.Sgx);

        Assert.NotNull(SealingKeyOf(machine));
        Assert.Equal(SealingKeyOf(machine), SealingKeyOf(machine));
        Assert.NotEqual(SealingKeyOf(machine), SealingKeyOf(machine with { Id = Guid.NewGuid() }));
        Assert.NotEqual(SealingKeyOf(machine), SealingKeyOf(machine with { Measurement = new byte[32] }));
    }

    [SkippableTheory]
    [InlineData(TeeKind.Tdx)]
    [InlineData(TeeKind.Snp)]
    public void SealingKey_InAConfidentialVm_IsNull(TeeKind kind) => Assert.Null(SealingKeyOf(TestMachine.Of(kind)));

    [SkippableFact]
    public void Open_GraminesOwnFolder_UsesItsFilesAndASealingKeyOfItsOwn()
    {
        using var device = new DeviceStandIn(TestMachine.Of(TeeKind.Sgx));
        var standIn = Open(device);

        var real = HardwarePlatform.Open(TeeKind.Sgx, devices: Devices with { Gramine = Directory.GetDirectories(device.Folder).Single() });

        Assert.Equal(TeeKind.Sgx, Verify(device, EnclaveCertificate.Issue(real, EnclaveRole.Runner, [1], [])).Kind);
        Assert.NotNull(real.SealingKey);
        Assert.NotEqual(standIn.SealingKey, real.SealingKey);
    }

    [SkippableTheory]
    [InlineData(TeeKind.Sgx, "attestation")]
    [InlineData(TeeKind.Sgx, "report")]
    [InlineData(TeeKind.Tdx, "report")]
    [InlineData(TeeKind.Snp, "attestation")]
    public void Open_StandInBesideARealDevice_IsRefusedUntouched(TeeKind kind, string realDevice)
    {
        using var device = new DeviceStandIn(TestMachine.Of(kind));
        Directory.CreateDirectory(_machine[realDevice]);

        Assert.Equal(KostoError.AttestationRefused, Assert.Throws<KostoException>(() => Open(device)).Error);
        Assert.Empty(Directory.GetFileSystemEntries(device.Folder));
    }

    [SkippableTheory]
    [MemberData(nameof(Kinds))]
    public void Open_NoDevice_SaysWhatIsMissing(TeeKind kind) =>
        Assert.Contains("is missing", Assert.Throws<KostoException>(() => HardwarePlatform.Open(kind, devices: Devices)).Message);

    [SkippableTheory]
    [InlineData(TeeKind.Sgx, "none", "no DCAP")]
    [InlineData(TeeKind.Tdx, "sev_guest", "\"sev_guest\", which is not tdx")]
    [InlineData(TeeKind.Snp, "arm_cca_guest", "\"arm_cca_guest\", which is not snp")]
    public void Attest_AnotherProvider_NamesIt(TeeKind kind, string provider, string message)
    {
        using var device = new DeviceStandIn(TestMachine.Of(kind)) { Provider = provider };

        Assert.Contains(message, Assert.Throws<KostoException>(() => Runner(device)).Message);
    }

    [SkippableTheory]
    [MemberData(nameof(Kinds))]
    public void Attest_DeviceGivesNothingOrOldEvidence_IsUnavailable(TeeKind kind)
    {
        using var device = new DeviceStandIn(TestMachine.Of(kind)) { Relay = _ => [] };
        Assert.Equal(KostoError.Unavailable, Assert.Throws<KostoException>(() => Runner(device)).Error);

        device.Relay = _ => device.Machine.Evidence(new byte[64]);
        Assert.Contains("for another request", Assert.Throws<KostoException>(() => Runner(device)).Message);
    }

    [SkippableTheory]
    [InlineData(TeeKind.Tdx, 4, true)]
    [InlineData(TeeKind.Snp, 1, true)]
    [InlineData(TeeKind.Tdx, 5, false)]
    public void Attest_DeviceFailsForAWhile_IsAskedUpToFiveTimes(TeeKind kind, int failures, bool succeeds)
    {
        var requests = 0;
        using var device = new DeviceStandIn(TestMachine.Of(kind));
        device.Relay = evidence => Interlocked.Increment(ref requests) <= failures ? [] : evidence;

        var error = Record.Exception(() => Verify(device, Runner(device)));

        Assert.Equal((succeeds, Math.Min(failures + 1, 5)), (error is null, requests));
    }

    [SkippableTheory]
    [InlineData(false)]
    [InlineData(true)]
    public void Attest_SnpAboveVmplZeroWithCertificates_ShipsThem(bool usesVlek)
    {
        var machine = new AmdMachine { OffersCertificates = true, UsesVlek = usesVlek, Vmpl = 2 };
        using var device = new DeviceStandIn(machine);

        var certificate = Runner(device);

        var verdict = machine.Verify(certificate.Evidence, certificate.Collateral);
        Assert.Null(verdict.Rejection);
        Assert.Equal(2u, verdict.Claims.Snp.Vmpl);
    }

    private static AttestedEnclave Verify(DeviceStandIn device, EnclaveCertificate certificate) => new CertificateVerifier().Verify(
        certificate with { Collateral = device.Machine.Collateral() }, EnclaveRole.Runner, device.Machine.Policy(), device.Machine.IssuedAt);

    private IPlatform Open(DeviceStandIn device) => HardwarePlatform.Open(device.Machine.Kind, device.Folder, Devices);

    private EnclaveCertificate Runner(DeviceStandIn device) => EnclaveCertificate.Issue(Open(device), EnclaveRole.Runner, [1], [2]);

    private Secret SealingKeyOf(TestMachine machine)
    {
        using var device = new DeviceStandIn(machine);
        return Open(device).SealingKey;
    }
}
