using System.Text;
using Kosto.Attestation.Pki;
using Kosto.Common.Evidence;
using Kosto.Testing.Fakes.Hardware;

namespace Kosto.Attestation.Tests.Folders;

public sealed class EvidenceFolderTests : IDisposable
{
    private static readonly IntelMachine Tdx = new(TeeKind.Tdx);
    private static readonly AmdMachine Snp = new();

    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void Verify_CollateralSavedAsUtf16_IsVerified()
    {
        Tdx.Save(_folder.Path);
        File.WriteAllText(_folder["collateral.json"], File.ReadAllText(_folder["collateral.json"]), Encoding.Unicode);

        Assert.Equal(("tdx", "verified", "UpToDate"), (Verify().Kind, Verify().Verdict, Verify().TcbStatus));
    }

    [Fact]
    public void Verify_VlekInPemAndChainBackwardsWithNotes_IsVerified()
    {
        var machine = Snp with { UsesVlek = true };
        machine.Save(_folder.Path);
        File.WriteAllText(_folder["vlek.der"], PemChain.Write(machine.Leaf.Der));
        var chain = $"subject=ARK\n{PemChain.Write(machine.Root.Ark.Der)}\nsubject=ASVK\n{PemChain.Write(machine.Issuer.Der)}";
        File.WriteAllText(_folder["chain.pem"], chain.ReplaceLineEndings("\r\n"), Encoding.UTF8);

        Assert.Equal(("snp", "verified", true), (Verify().Kind, Verify().Verdict, Verify().Details.RevocationChecked));
    }

    [Fact]
    public void Verify_RevocationListInTheFolder_IsApplied()
    {
        (Snp with { Revoked = machine => machine.Root.Ask }).Save(_folder.Path);

        Assert.Equal("revoked", Verify().RejectReason);
    }

    [Theory]
    [InlineData("quote.bin", "", "cut short")]
    [InlineData("collateral.json", "{", "not valid JSON")]
    [InlineData("collateral.json", "{}", "needs \"tcb_info\"")]
    [InlineData("collateral.json", """{"tcb_info": "", "tcb_info_signature": "xyz"}""", "must be hex")]
    [InlineData("report.bin", "", "0 bytes")]
    [InlineData("vcek.der", "", "neither DER nor PEM")]
    [InlineData("chain.pem", "<html>", "neither DER nor PEM")]
    public void Verify_DamagedFile_IsARejection(string file, string content, string cause)
    {
        SaveMachineWith(file);
        File.WriteAllText(_folder[file], content);

        Assert.Equal(("rejected", "malformed"), (Verify().Verdict, Verify().RejectReason));
        Assert.Contains(cause, Verify().RejectCause);
    }

    [Theory]
    [InlineData("quote.bin")]
    [InlineData("collateral.json")]
    [InlineData("vcek.der")]
    [InlineData("chain.pem")]
    public void Verify_MissingFile_NamesIt(string file)
    {
        SaveMachineWith(file);
        File.Delete(_folder[file]);

        Assert.Contains($"has no {file}", Assert.Throws<KostoException>(Verify).Message);
    }

    private void SaveMachineWith(string file) => (file is "quote.bin" or "collateral.json" ? Tdx : (TestMachine)Snp).Save(_folder.Path);

    private VerdictSummary Verify()
    {
        var roots = TrustRoots.Vendors.WithTestRoots([Tdx.Root.PinFor(TeeKind.Tdx), Snp.Root.PinFor(TeeKind.Snp)]);
        var (kind, verdict) = EvidenceFolder.Verify(_folder.Path, roots, Snp.IssuedAt.AddHours(1));
        return VerdictSummary.Of(kind, verdict);
    }
}
