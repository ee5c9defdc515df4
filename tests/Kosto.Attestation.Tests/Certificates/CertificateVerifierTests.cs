using System.Text.Json;
using System.Text.Json.Serialization;
using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Intel;
using Kosto.Attestation.Pki;
using Kosto.Attestation.Policy;
using Kosto.Attestation.Simulated;
using Kosto.Common.Policies;
using Kosto.Common.Text;
using Kosto.Testing.Fakes.Hardware;

namespace Kosto.Attestation.Tests.Certificates;

public sealed partial class CertificateVerifierTests
{
    private static readonly IntelMachine Sgx = new(TeeKind.Sgx);
    private static readonly IntelMachine Tdx = new(TeeKind.Tdx);
    private static readonly AmdMachine Snp = new();
    private static readonly Hash Binaries = Hash.Of("binaries"u8);
    private static readonly EnclaveCertificate Simulated =
        EnclaveCertificate.Issue(new SimulatedPlatform(Binaries, Entropy.System.NewSecret()), EnclaveRole.KeyHandler, [1], [2]);

    public static TheoryData<TeeKind> Kinds { get; } = [.. Enum.GetValues<TeeKind>()];

    [Theory]
    [MemberData(nameof(Kinds))]
    public void Verify_AfterEitherKindOfJson_Passes(TeeKind kind)
    {
        var (certificate, policy) = Sound(kind);

        var generated = JsonSerializer.Serialize(certificate, GeneratedJson.Default.EnclaveCertificate);
        var attested = Verify(JsonSerializer.Deserialize<EnclaveCertificate>(generated, KostoJson.Options), AttestationPolicy.Parse(policy.ToJson()));

        Assert.Equal(JsonSerializer.Serialize(certificate, KostoJson.Options), generated);
        Assert.Equal((kind, EnclaveRole.KeyHandler, kind != TeeKind.Simulated), (attested.Kind, attested.Role, attested.UnderTestRoot));
    }

    [Theory]
    [MemberData(nameof(Kinds))]
    public void Verify_RoleOrKeysChanged_IsRefused(TeeKind kind)
    {
        var (certificate, policy) = Sound(kind);

        Refused("made for another role or other keys", certificate with { EncryptionKey = [9] }, policy);
        Refused("made for another role or other keys", certificate with { SigningKey = [9] }, policy);
        Refused("made for another role or other keys", certificate with { EncryptionKey = [.. certificate.EncryptionKey, .. certificate.SigningKey], SigningKey = [] }, policy);
        Refused("for the role of runner", certificate with { Role = EnclaveRole.Runner }, policy);
        Refused("version 2", certificate with { Version = 2 }, policy);
        Refused("malformed", certificate with { Evidence = null }, policy);
        var relabelled = Assert.Throws<KostoException>(() => Verify(certificate with { Role = EnclaveRole.Runner }, policy, EnclaveRole.Runner));
        Assert.Equal("The runner is refused: its evidence was made for another role or other keys.", relabelled.Message);
    }

    [Theory]
    [InlineData(TeeKind.Sgx)]
    [InlineData(TeeKind.Tdx)]
    [InlineData(TeeKind.Snp)]
    public void Verify_HardwarePolicy_TakesNothingWeaker(TeeKind kind)
    {
        var (certificate, policy) = Sound(kind);

        Refused("it is simulated", Simulated, policy);
        Refused("evidence is rejected", Simulated with { Kind = kind, Collateral = certificate.Collateral }, policy);
        Refused("not the vendor's", certificate, new AttestationPolicy([kind], policy.Measurements));
        Refused("its measurement", certificate, new AttestationPolicy([kind], [], testRoots: policy.TestRoots));
        Refused("missing", certificate with { Collateral = null }, policy);
        Refused("does not accept", certificate, AttestationPolicy.AnySimulated);
    }

    [Fact]
    public void Verify_Simulated_PassesOnlyWhereItIsNamed()
    {
        Assert.Equal(Binaries.ToString(), Verify(Simulated, AttestationPolicy.AnySimulated).Claims.Measurement);
        Refused("it is simulated", Simulated, PolicyFile.Parse("{}"));
        Refused($"its measurement {Binaries}", Simulated, AttestationPolicy.Simulated(default));
        Refused("signature is wrong", Simulated with { Evidence = [.. Simulated.Evidence[..^1], (byte)~Simulated.Evidence[^1]] }, AttestationPolicy.AnySimulated);
    }

    [Fact]
    public void Verify_MeasurementNamedForAnotherRole_IsRefused()
    {
        var policy = new AttestationPolicy([TeeKind.Sgx], [Sgx.Trusted() with { Roles = [EnclaveRole.Runner] }], testRoots: Sgx.Policy().TestRoots);

        Assert.Equal(EnclaveRole.Runner, Verify(Sgx.Certificate(EnclaveRole.Runner), policy, EnclaveRole.Runner).Role);
        Refused("names for this role", Sgx.Certificate(EnclaveRole.KeyHandler), policy);
    }

    [Fact]
    public void Verify_MachineFallsShort_NamesTheComponent() => Assert.All<(TestMachine Sound, TestMachine Actual, string Cause)>(
        [
            (Sgx, Sgx with { PceSvn = IntelLevels.OutOfDate }, "its platform TCB is OutOfDate (TEST-SA-PLATFORM)."),
            (Sgx, Sgx with { Levels = new() { PlatformStatus = "SWHardeningNeeded" } }, "its platform TCB is SWHardeningNeeded"),
            (Sgx, Sgx with { QeSvn = IntelLevels.OutOfDate }, "refused: its quoting enclave is OutOfDate (TEST-SA-QE)."),
            (Sgx, Sgx with { Levels = new() { EvaluationNumber = 17 } }, "TCB evaluation number is 17, below 18"),
            (Sgx, Sgx with { Measurement = new byte[32] }, "its measurement 0000"),
            (Sgx, Sgx with { Debug = true }, "debugging is on"),
            (Tdx, Tdx with { TeeTcbSvn = [IntelLevels.OutOfDate, 1, IntelLevels.Current] }, "refused: its TDX module is OutOfDate (TEST-SA-MODULE)."),
            (Tdx, Tdx with { Rtmrs = [Tdx.Rtmrs[0], Tdx.Rtmrs[1], new byte[48], Tdx.Rtmrs[3]] }, "RTMR2"),
            (Tdx, Tdx with { TdAttributes = 0 }, "SEPT_VE_DISABLE"),
            (Tdx, Tdx with { TdAttributes = 3ul << 28 }, "migratable"),
            (Tdx, Tdx with { TdAttributes = Tdx.TdAttributes | 0x10 }, "profiling"),
            (Tdx, Tdx with { Version = 5, CurrentTeeTcbSvn = Tdx.TeeTcbSvn, ServiceTd = Tdx.Measurement }, "service TD"),
            (Snp, Snp with { Tcb = Snp.Tcb with { Microcode = 212, Snp = 99 } }, "its platform TCB is behind: microcode is at 212, below 213"),
            (Snp, Snp with { LaunchTcb = Snp.Tcb with { Snp = 22 } }, "when the VM was launched: snp is at 22"),
            (Snp, Snp with { Product = SnpProduct.Milan }, "no minimum platform TCB for Milan"),
            (Snp, Snp with { Vmpl = 1 }, "VMPL 1"),
            (Snp, Snp with { GuestPolicy = 0x20000 }, "guest policy is 0x20000"),
            (Snp with { GuestPolicy = 0x70000 }, Snp with { GuestPolicy = 0x70000 }, "migration agent"),
        ],
        pair => Refused(pair.Cause, pair.Actual.Certificate(EnclaveRole.KeyHandler), pair.Sound.Policy()));

    [Fact]
    public void Verify_HostLeavesOutAmdsRevocationList_IsRefused()
    {
        var certificate = Snp.Certificate(EnclaveRole.KeyHandler);

        Refused("lacks AMD's revocation list", certificate with { Collateral = new(Amd: certificate.Collateral.Amd with { Crl = null }) }, Snp.Policy());
    }

    [Fact]
    public void Verify_PolicyAcceptsTheStatus_PassesAndReportsIt()
    {
        var machine = Tdx with { Levels = new() { PlatformStatus = "SWHardeningNeeded", EvaluationNumber = 17 }, Rtmrs = [.. Tdx.Rtmrs[..3], new byte[48]] };
        var policy = new AttestationPolicy([TeeKind.Tdx], [Tdx.Trusted()], [TcbStatus.SWHardeningNeeded], 17, Tdx.Policy().TestRoots);

        Assert.Equal(TcbStatus.SWHardeningNeeded, Verify(machine.Certificate(EnclaveRole.KeyHandler), policy).Endorsement.TcbStatus);
    }

    [Fact]
    public void Verify_RootsGivenToTheConstructor_StandForTheVendors()
    {
        var verifier = new CertificateVerifier(new TrustRoots([Sgx.Root.PinFor(TeeKind.Sgx)], []));

        var attested = verifier.Verify(Sgx.Certificate(EnclaveRole.Runner), EnclaveRole.Runner, new AttestationPolicy([TeeKind.Sgx], [Sgx.Trusted()]), Sgx.IssuedAt);

        Assert.False(attested.UnderTestRoot);
    }

    private static (EnclaveCertificate Certificate, AttestationPolicy Policy) Sound(TeeKind kind) =>
        Array.Find<TestMachine>([Sgx, Tdx, Snp], machine => machine.Kind == kind) is { } hardware
            ? (hardware.Certificate(EnclaveRole.KeyHandler), hardware.Policy())
            : (Simulated, AttestationPolicy.Simulated(Binaries));

    private static AttestedEnclave Verify(EnclaveCertificate certificate, AttestationPolicy policy, EnclaveRole role = EnclaveRole.KeyHandler) =>
        new CertificateVerifier().Verify(certificate, role, policy, Snp.IssuedAt.AddHours(1));

    private static void Refused(string cause, EnclaveCertificate certificate, AttestationPolicy policy)
    {
        var error = Assert.Throws<KostoException>(() => Verify(certificate, policy));
        Assert.Equal(KostoError.AttestationRefused, error.Error);
        Assert.StartsWith("The key handler is refused: ", error.Message);
        Assert.Contains(cause, error.Message);
    }

    [JsonSourceGenerationOptions(PropertyNamingPolicy = JsonKnownNamingPolicy.SnakeCaseLower)]
    [JsonSerializable(typeof(EnclaveCertificate))]
    private sealed partial class GeneratedJson : JsonSerializerContext;
}
