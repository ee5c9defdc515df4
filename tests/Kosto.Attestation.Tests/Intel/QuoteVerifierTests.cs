using System.Text.RegularExpressions;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Intel;
using Kosto.Attestation.Pki;
using Kosto.Attestation.Tests.Evidence;
using Kosto.Testing.Fakes.Hardware;
using static Kosto.Testing.Fakes.Hardware.IntelLevels;

namespace Kosto.Attestation.Tests.Intel;

public sealed class QuoteVerifierTests
{
    private static readonly IntelMachine Sgx = new(TeeKind.Sgx);
    private static readonly IntelMachine Tdx = new(TeeKind.Tdx) { IssuedAt = Sgx.IssuedAt };

    [Theory]
    [InlineData(TeeKind.Sgx, 3, false)]
    [InlineData(TeeKind.Sgx, 4, false)]
    [InlineData(TeeKind.Sgx, 5, false)]
    [InlineData(TeeKind.Tdx, 4, false)]
    [InlineData(TeeKind.Tdx, 5, false)]
    [InlineData(TeeKind.Tdx, 5, true)]
    public void Verify_SoundQuoteWithPadding_GivesItsClaims(TeeKind kind, int version, bool isReport15)
    {
        var machine = (kind == TeeKind.Sgx ? Sgx : Tdx) with { Version = version, CurrentTeeTcbSvn = isReport15 ? Tdx.TeeTcbSvn : null };
        byte[] reportData = [.. Enumerable.Range(1, 64).Select(value => (byte)value)];

        var (claims, endorsement, rejection) = machine.Verify([.. machine.Evidence(reportData), .. new byte[3000]]);

        Assert.Null(rejection);
        Assert.Equal((kind, version, Convert.ToHexStringLower(machine.Measurement)), (claims.Kind, claims.Version, claims.Measurement));
        Assert.Equal(reportData, claims.ReportData);
        Assert.Equal((TcbStatus.UpToDate, machine.IssuedAt.AddDays(30), true), (endorsement.TcbStatus, endorsement.ValidUntil, endorsement.UnderTestRoot));
    }

    [Theory]
    [InlineData("UpToDate", OutOfDate, Current, "OutOfDate", "QE")]
    [InlineData("UpToDate", Current, OutOfDate, "OutOfDate", "MODULE")]
    [InlineData("SWHardeningNeeded", Current, Current, "SWHardeningNeeded", "PLATFORM")]
    [InlineData("SWHardeningNeeded", OutOfDate, Current, "OutOfDate", "PLATFORM QE")]
    [InlineData("ConfigurationNeeded", Current, Current, "ConfigurationNeeded", "PLATFORM")]
    [InlineData("ConfigurationNeeded", Current, OutOfDate, "OutOfDateConfigurationNeeded", "PLATFORM MODULE")]
    [InlineData("ConfigurationAndSWHardeningNeeded", OutOfDate, OutOfDate, "OutOfDateConfigurationNeeded", "PLATFORM MODULE QE")]
    [InlineData("OutOfDateConfigurationNeeded", OutOfDate, Current, "OutOfDateConfigurationNeeded", "PLATFORM QE")]
    public void Verify_ComponentsAtDifferentLevels_CombinesStatusesAndAdvisories(string platform, byte qeSvn, byte moduleSvn, string status, string advisories)
    {
        var verdict = (Tdx with { Levels = new() { PlatformStatus = platform }, QeSvn = qeSvn, TeeTcbSvn = [moduleSvn, 1, Current] }).Verify();

        Assert.Null(verdict.Rejection);
        Assert.Equal(status, verdict.Endorsement.TcbStatus.ToString());
        Assert.Equal(advisories.Split(' ').Select(component => $"TEST-SA-{component}"), verdict.Endorsement.AdvisoryIds());
    }

    [Fact]
    public void Verify_AnyOneSvnIsLow_FallsToTheLowerLevel()
    {
        byte[] lastIsLow = [.. Svns(200)[..15], Current - 1];

        Assert.All(
            [Sgx with { PlatformSvns = lastIsLow }, Sgx with { PceSvn = Current - 1 }, Sgx with { QeSvn = Current - 1 }, Tdx with { TeeTcbSvn = [Current, 1, Current - 1] }],
            machine => Assert.Equal(TcbStatus.OutOfDate, machine.Verify().Endorsement.TcbStatus));
    }

    [Theory]
    [InlineData(0, TcbComponent.Platform)]
    [InlineData(1, TcbComponent.TdxModule)]
    public void Verify_OldModule_IsRatedByItsOwnIdentityOnlyWithAMajorVersion(byte major, string behind)
    {
        var components = (Tdx with { TeeTcbSvn = [OutOfDate, major, Current] }).Verify().Endorsement.Components;

        Assert.Equal(behind, Assert.Single(components, component => component.Status == TcbStatus.OutOfDate).Name);
    }

    [Theory]
    [InlineData("UpToDate", Current, Current, Current, "TDRelaunchAdvised")]
    [InlineData("ConfigurationNeeded", Current, Current, Current, "TDRelaunchAdvisedConfigurationNeeded")]
    [InlineData("UpToDate", OutOfDate, Current, Current, "OutOfDate")]
    [InlineData("UpToDate", Current, OutOfDate, Current, "OutOfDate")]
    [InlineData("UpToDate", Current, Current, OutOfDate, "OutOfDate")]
    [InlineData("OutOfDate", Current, Current, Current, "OutOfDate")]
    public void Verify_ModuleUpdatedSinceLaunch_AdvisesRelaunchIfAllElseIsCurrent(string platform, byte moduleNow, byte microcodeNow, byte qeSvn, string status)
    {
        var machine = Tdx with
        {
            Version = 5,
            Levels = new() { PlatformStatus = platform },
            TeeTcbSvn = [OutOfDate, 1, Current],
            CurrentTeeTcbSvn = [moduleNow, 1, microcodeNow],
            QeSvn = qeSvn,
        };

        Assert.Equal(status, machine.Verify().Endorsement.TcbStatus.ToString());
    }

    [Fact]
    public void Verify_FlawedMachine_IsRejectedForThatFlaw() => Assert.All<(IntelMachine Machine, RejectReason Reason, string Cause)>(
        [
            (Sgx with { Debug = true }, RejectReason.Debug, "debugging"),
            (Tdx with { Debug = true }, RejectReason.Debug, "debugging"),
            (Sgx with { Root = TestRoot.Foreign }, RejectReason.UntrustedRoot, "not the vendor's"),
            (Sgx with { Revoked = machine => machine.Leaf }, RejectReason.Revoked, "PCK Certificate"),
            (Sgx with { Revoked = machine => machine.Root.PckAuthority }, RejectReason.Revoked, "Platform CA"),
            (Sgx with { Revoked = machine => machine.Root.TcbSigner }, RejectReason.Revoked, "TCB Signing"),
            (Sgx with { PceSvn = Revoked }, RejectReason.Revoked, "platform TCB"),
            (Sgx with { QeSvn = Revoked }, RejectReason.Revoked, "quoting enclave"),
            (Tdx with { TeeTcbSvn = [Revoked, 1, Current] }, RejectReason.Revoked, "TDX module"),
            (Sgx with { PceSvn = Unlisted }, RejectReason.NoMatchingTcbLevel, "platform TCB"),
            (Sgx with { QeSvn = Unlisted }, RejectReason.NoMatchingTcbLevel, "quoting enclave"),
            (Tdx with { TeeTcbSvn = [Current, 1, Unlisted] }, RejectReason.NoMatchingTcbLevel, "platform TCB"),
            (Tdx with { TeeTcbSvn = [Unlisted, 1, Current] }, RejectReason.NoMatchingTcbLevel, "TDX module"),
            (Tdx with { TeeTcbSvn = [Current, 2, Current] }, RejectReason.TdxModuleMismatch, "major version 2"),
            (Tdx with { ModuleSigner = [1] }, RejectReason.TdxModuleMismatch, "TDX module"),
            (Sgx with { QeSigner = [1] }, RejectReason.QuotingEnclaveMismatch, "quoting enclave"),
            (Sgx with { QeAttributes = 0x17 }, RejectReason.QuotingEnclaveMismatch, "quoting enclave"),
            (Sgx with { Levels = new() { PlatformStatus = "0" } }, RejectReason.Unsupported, "unknown status"),
            (Sgx with { Version = 2 }, RejectReason.Unsupported, "version 2"),
            (Tdx with { Version = 3 }, RejectReason.Unsupported, "TEE type"),
        ],
        flaw => Rejected.For(flaw.Reason, flaw.Cause, flaw.Machine.Verify()));

    [Fact]
    public void Verify_GenuineCollateralOfTheWrongKind_IsRejected()
    {
        var (own, levels, root) = (Sgx.Collateral().Intel, Sgx.Levels, Sgx.Root);
        var old = Sgx with { IssuedAt = Sgx.IssuedAt.AddDays(-31) };
        var otherSigner = new TestAuthority("Test SGX Other", TestAuthority.NewP256(), root.Intel, isAuthority: false);

        Assert.All<(Collateral Collateral, RejectReason Reason, string Cause)>(
            [
                (new(), RejectReason.MissingCollateral, "missing"),
                ((Sgx with { Fmspc = "00906ED50000" }).Collateral(), RejectReason.CollateralMismatch, "FMSPC 00906ED50000"),
                (Sgx.Collateral(levels.TcbInfo(Tdx), own.QeIdentity, root.TcbSigner), RejectReason.CollateralMismatch, "TCB info is not for SGX"),
                (Sgx.Collateral(own.TcbInfo, levels.QeIdentity(Tdx), root.TcbSigner), RejectReason.CollateralMismatch, "QE identity is not for SGX"),
                (Sgx.Collateral(own.QeIdentity, own.QeIdentity, root.TcbSigner), RejectReason.Malformed, "TCB info"),
                (Sgx.Collateral(levels.TcbInfo(old), own.QeIdentity, root.TcbSigner), RejectReason.Expired, "TCB info"),
                (Sgx.Collateral(own.TcbInfo, levels.QeIdentity(old), root.TcbSigner), RejectReason.Expired, "QE identity"),
                (Sgx.Collateral(own.TcbInfo, own.QeIdentity, Sgx.Leaf), RejectReason.BadChain, "PCK Certificate"),
                (Sgx.Collateral(own.TcbInfo, own.QeIdentity, otherSigner), RejectReason.BadChain, "not for signing collateral"),
                (new(own with { PckCrl = own.RootCaCrl }), RejectReason.CollateralMismatch, "another issuer"),
                (new(own with { PckCrl = old.Collateral().Intel.PckCrl }), RejectReason.Expired, "revocation list"),
                (new(own with { RootCaCrl = (Sgx with { Root = TestRoot.Foreign }).Collateral().Intel.RootCaCrl }), RejectReason.BadSignature, "revocation list"),
                ((Sgx with { IssuedAt = Sgx.IssuedAt.AddSeconds(1) }).Collateral(), RejectReason.NotYetValid, "not valid before"),
            ],
            flaw => Rejected.For(flaw.Reason, flaw.Cause, Sgx.Verify(collateral: flaw.Collateral)));
    }

    [Fact]
    public void Verify_PckChainFromElsewhere_IsRejected()
    {
        var forger = Sgx with { Root = TestRoot.Foreign };
        Verdict With(params TestAuthority[] chain) => Sgx.Verify(forger.Evidence(new byte[64], PemChain.Write(chain.Select(link => link.Der))));

        Rejected.For(RejectReason.UntrustedRoot, "another root", With(forger.Leaf, forger.Root.PckAuthority, forger.Root.Intel));
        Rejected.For(RejectReason.BadChain, "Platform CA\" was not issued", With(forger.Leaf, forger.Root.PckAuthority, Sgx.Root.Intel));
        Rejected.For(RejectReason.BadChain, "Certificate\" was not issued", With(forger.Leaf, Sgx.Root.PckAuthority, Sgx.Root.Intel));
        Rejected.For(RejectReason.BadChain, "2 certificates", With(forger.Leaf, Sgx.Root.Intel));
    }

    [Fact]
    public void Verify_ChainEndsInAnotherEditionOfTheRoot_IsVerified()
    {
        var edition = new TestAuthority("Test SGX Root CA", Sgx.Root.Intel.Key, issuer: null, isAuthority: true);

        Assert.Null(Sgx.Verify(Sgx.Evidence(new byte[64], PemChain.Write(Sgx.Leaf.Der, Sgx.Root.PckAuthority.Der, edition.Der).Replace("\n-----BEGIN", "-----BEGIN"))).Rejection);
    }

    [Fact]
    public void Verify_TcbInfoOfVersion2_IsRead()
    {
        var version2 = Regex.Replace(
            Sgx.Levels.TcbInfo(Sgx).Replace("\"id\":\"SGX\",\"version\":3", "\"version\":2"),
            """
            "sgxtcbcomponents":\[{"svn":(\d+)[^\]]*\]
            """,
            match => string.Join(',', Enumerable.Range(1, 16).Select(number => $"\"sgxtcbcomp{number:00}svn\":{match.Groups[1]}")));

        var verdict = (Sgx with { PlatformSvns = Svns(OutOfDate) }).Verify(collateral: Sgx.Collateral(version2, Sgx.Levels.QeIdentity(Sgx), Sgx.Root.TcbSigner));

        Assert.DoesNotContain("sgxtcbcomponents", version2);
        Assert.Equal(TcbStatus.OutOfDate, verdict.Endorsement?.TcbStatus);
    }
}
