using System.Text.Json;
using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Intel;
using Kosto.Attestation.Policy;
using Kosto.Attestation.Simulated;
using Kosto.Common.Policies;
using Kosto.Common.Text;
using Kosto.Testing.Fakes.Hardware;

namespace Kosto.Attestation.Tests.Policy;

public sealed class EnclaveSummaryTests
{
    private static readonly IntelMachine Sgx = new(TeeKind.Sgx);
    private static readonly IntelMachine Tdx = new(TeeKind.Tdx);
    private static readonly AmdMachine Snp = new();

    public static TheoryData<TeeKind> Hardware { get; } = [TeeKind.Sgx, TeeKind.Tdx, TeeKind.Snp];

    [Theory]
    [MemberData(nameof(Hardware))]
    public void Of_SoundMachine_IsSmallAnonymousAndPasses(TeeKind kind)
    {
        var machine = TestMachine.Of(kind);
        var summary = Summarize(machine, machine.Policy());

        var json = JsonSerializer.Serialize(summary, KostoJson.Options);

        Assert.InRange(json.Length, 1, 700);
        Assert.Equal(summary, JsonSerializer.Deserialize<EnclaveSummary>(json, KostoJson.Options));
        Assert.Equal(summary, Summarize(TestMachine.Of(kind), machine.Policy()));
        Assert.Null(summary.Objection(machine.Policy()));
    }

    [Fact]
    public void Objection_FlawedMachines_AgreesWithTheVerifier()
    {
        (TestMachine Sound, TestMachine Flawed, string Cause)[] cases =
        [
            (Sgx, Tdx, "runs on tdx"),
            (Sgx, Sgx with { Measurement = new byte[32] }, "its measurement"),
            (Sgx, Sgx with { Debug = true }, "debugging"),
            (Sgx, Sgx with { Revoked = machine => machine.Leaf }, "revoked"),
            (Sgx, Sgx with { CollateralLife = TimeSpan.FromMinutes(1) }, "expired"),
            (Sgx, Sgx with { QeSvn = IntelLevels.Current - 1 }, "its TCB is"),
            (Tdx, Tdx with { Rtmrs = [.. Tdx.Rtmrs[..2], new byte[48], new byte[48]] }, "RTMR2"),
            (Tdx, Tdx with { TdAttributes = 0 }, "SEPT_VE_DISABLE"),
            (Snp, Snp with { Vmpl = 1 }, "VMPL"),
            (Snp, Snp with { Product = SnpProduct.Milan }, "Milan"),
            (Snp, Snp with { Tcb = default }, "is behind"),
            (Snp, Snp with { LaunchTcb = default(SnpTcb) }, "was launched"),
        ];

        Assert.All(cases, item =>
        {
            var policy = item.Sound.Policy();
            var certificate = item.Flawed.Certificate(EnclaveRole.KeyHandler);
            Assert.Throws<KostoException>(() => new CertificateVerifier().Verify(certificate, EnclaveRole.KeyHandler, policy, DateTimeOffset.UtcNow));
            Assert.Contains(item.Cause, Summarize(item.Flawed, policy).Objection(policy), StringComparison.Ordinal);
        });
    }

    [Fact]
    public void Objection_AnotherRoleOrOtherKeys_SaysSo()
    {
        static string Objection(EnclaveCertificate certificate) => EnclaveSummary.Of(certificate, Sgx.Policy(), DateTimeOffset.UtcNow).Objection(Sgx.Policy());
        var manager = Sgx.Certificate(EnclaveRole.AttestationManager);

        Assert.Equal("does not pass the attestation policy (The key handler is refused: its certificate is for the role of attestation manager)", Objection(manager));
        Assert.Contains("another role or other keys", Objection(manager with { Role = EnclaveRole.KeyHandler }), StringComparison.Ordinal);
    }

    [Theory]
    [MemberData(nameof(Hardware))]
    public void Objection_RootUnknownToTheBroker_JudgesWhatTheEvidenceClaims(TeeKind kind)
    {
        var machine = TestMachine.Of(kind);
        var otherRelease = machine with { Measurement = new byte[machine.Measurement.Length] };
        var vendorsOnly = new AttestationPolicy([kind], [machine.Trusted()]);

        var summary = Summarize(machine, null);

        Assert.True(summary.UnderUnknownRoot);
        Assert.Null(summary.Objection(machine.Policy()));
        Assert.Contains("its measurement", summary.Objection(otherRelease.Policy()), StringComparison.Ordinal);
        Assert.Contains("debugging", Summarize(machine with { Debug = true }, null).Objection(machine.Policy()), StringComparison.Ordinal);
        Assert.Contains("root", summary.Objection(vendorsOnly), StringComparison.Ordinal);
        Assert.Contains("root", Summarize(machine, machine.Policy()).Objection(vendorsOnly), StringComparison.Ordinal);
    }

    [Fact]
    public void Objection_Simulated_FollowsTheMeasurement()
    {
        var release = Hash.Of("release"u8);
        var certificate = EnclaveCertificate.Issue(new SimulatedPlatform(release, Entropy.System.NewSecret()), EnclaveRole.KeyHandler, [1], [2]);

        var summary = EnclaveSummary.Of(certificate, null, DateTimeOffset.UtcNow);

        Assert.Null(summary.Objection(AttestationPolicy.AnySimulated));
        Assert.Null(summary.Objection(AttestationPolicy.Simulated(release)));
        Assert.NotNull(summary.Objection(AttestationPolicy.Simulated(default)));
        Assert.NotNull(summary.Objection(Sgx.Policy()));
    }

    [Fact]
    public void Of_UnreadableEvidence_IsNull()
    {
        var sound = Sgx.Certificate(EnclaveRole.KeyHandler);
        EnclaveCertificate[] unreadable = [sound with { Evidence = null }, sound with { Evidence = [1] }, sound with { Kind = (TeeKind)99 }];

        Assert.All(unreadable, certificate => Assert.Null(EnclaveSummary.Of(certificate, null, DateTimeOffset.UtcNow)));
    }

    [Fact]
    public void Objection_HostileValues_IsOneShortPrintableLine()
    {
        var text = "\u001b[2J\n\ud800" + new string('x', 100_000);
        var tdx = Summarize(Tdx, Tdx.Policy());
        var snp = Summarize(Snp, Snp.Policy());
        var policy = new AttestationPolicy([TeeKind.Tdx, TeeKind.Snp], [Tdx.Trusted(), Snp.Trusted()], testRoots: [.. Tdx.Policy().TestRoots, .. Snp.Policy().TestRoots]);
        EnclaveSummary[] hostile =
        [
            tdx with { Kind = (TeeKind)99 }, tdx with { Measurement = null }, tdx with { Measurement = text }, tdx with { Flaw = text }, tdx with { Exposure = text },
            tdx with { Tdx = null }, tdx with { Tdx = new(text, null, null) }, tdx with { TcbStatus = (TcbStatus)99 }, tdx with { TcbEvaluationNumber = int.MinValue },
            snp with { Snp = null }, snp with { Snp = null, UnderUnknownRoot = true }, snp with { Snp = snp.Snp with { Product = (SnpProduct)99, Tcb = null } },
        ];

        Assert.All(hostile, summary => Assert.Matches(@"\Adoes not pass the attestation policy \(The key handler is refused: \P{Cc}{1,310}\)\z", summary.Objection(policy)));
    }

    private static EnclaveSummary Summarize(TestMachine machine, AttestationPolicy brokerPolicy) =>
        EnclaveSummary.Of(machine.Certificate(EnclaveRole.KeyHandler), brokerPolicy, DateTimeOffset.UtcNow);
}
