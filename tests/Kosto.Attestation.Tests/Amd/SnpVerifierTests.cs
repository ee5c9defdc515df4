using Kosto.Attestation.Amd;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Pki;
using Kosto.Attestation.Tests.Evidence;
using Kosto.Testing.Fakes.Hardware;

namespace Kosto.Attestation.Tests.Amd;

public sealed class SnpVerifierTests
{
    private static readonly AmdMachine Genoa = new();

    [Theory]
    [InlineData("Milan", 2, false, false)]
    [InlineData("Milan", 4, true, true)]
    [InlineData("Genoa", 3, false, true)]
    [InlineData("Genoa", 5, true, false)]
    [InlineData("Turin", 3, true, true)]
    [InlineData("Turin", 5, false, false)]
    public void Verify_SoundReport_GivesItsProductAndTcb(string product, int version, bool usesVlek, bool masksChipId)
    {
        var machine = Genoa with
        {
            Product = Enum.Parse<SnpProduct>(product),
            Version = version,
            UsesVlek = usesVlek,
            MasksChipId = masksChipId,
            Tcb = Genoa.Tcb with { Fmc = (byte)(product == "Turin" ? 4 : 0) },
        };

        var (claims, endorsement, rejection) = machine.Verify();

        Assert.Null(rejection);
        Assert.Equal((version, Convert.ToHexStringLower(machine.Measurement)), (claims.Version, claims.Measurement));
        Assert.Equal((machine.Product, machine.Tcb, null, true), (endorsement.SnpProduct, endorsement.SnpTcb, endorsement.TcbStatus, endorsement.RevocationChecked));
    }

    [Fact]
    public void Verify_FlawedMachine_IsRejectedForThatFlaw() => Assert.All<(AmdMachine Machine, RejectReason Reason, string Cause)>(
        [
            (Genoa with { Debug = true }, RejectReason.Debug, "debugging"),
            (Genoa with { Root = TestRoot.Foreign }, RejectReason.UntrustedRoot, "not the vendor's"),
            (Genoa with { Revoked = machine => machine.Root.Ask }, RejectReason.Revoked, "SEV-Test"),
            (Genoa with { UsesVlek = true, Revoked = machine => machine.Root.Asvk }, RejectReason.Revoked, "SEV-VLEK-Test"),
            (Genoa with { Version = 1 }, RejectReason.Unsupported, "version 1"),
            (Genoa with { Version = 6 }, RejectReason.Unsupported, "version 6"),
            (Genoa with { Forge = report => report[0x186]++ }, RejectReason.CollateralMismatch, "platform TCB other than"),
            (Genoa with { Forge = report => report[0x1DF]++ }, RejectReason.CollateralMismatch, "chip other than"),
            (Genoa with { Forge = report => report[0x48] = 4 }, RejectReason.CollateralMismatch, "signed by a VLEK"),
            (Genoa with { Forge = report => report[0x48] = 7 << 2 }, RejectReason.Unsupported, "neither"),
        ],
        flaw => Rejected.For(flaw.Reason, flaw.Cause, flaw.Machine.Verify()));

    [Fact]
    public void Verify_CertificatesOfAnotherKeyOrChain_AreRejected()
    {
        var own = Genoa.Collateral().Amd;
        var forger = Genoa with { Root = TestRoot.Foreign };
        Verdict With(AmdCollateral collateral, AmdMachine signer) => signer.Verify(collateral: new Collateral(Amd: collateral));

        Rejected.For(RejectReason.BadSignature, "report's signature", With(own with { EndorsementKey = new AmdMachine().Leaf.Der }, Genoa));
        Rejected.For(RejectReason.BadChain, "SEV-VCEK", With(own with { EndorsementKey = forger.Leaf.Der }, forger));
        Rejected.For(RejectReason.BadChain, "SEV-Test", With(new(forger.Leaf.Der, PemChain.Write(forger.Root.Ask.Der, Genoa.Root.Ark.Der)), forger));
        Rejected.For(RejectReason.BadSignature, "revocation list", With(own with { Crl = forger.Collateral().Amd.Crl }, Genoa));
        Rejected.For(RejectReason.MissingCollateral, "chain", With(own with { Chain = "" }, Genoa));
        Rejected.For(RejectReason.Expired, "revocation list", Genoa.Verify(time: Genoa.IssuedAt.AddDays(31)));
    }

    [Fact]
    public void Verify_NoRevocationList_IsVerifiedAndSaysSo()
    {
        var verdict = Genoa.Verify(collateral: new Collateral(Amd: Genoa.Collateral().Amd with { Crl = null }));

        Assert.Equal((null, false), (verdict.Rejection, verdict.Endorsement.RevocationChecked));
    }
}
