using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;
using Kosto.Cli.Tests.Measurements;
using Kosto.Common.Policies;

namespace Kosto.Cli.Tests.Attestation;

public sealed class ReleasePolicyCommandTests : IDisposable
{
    // These are sev-snp-measure's digests of the generated files, for two and for four EPYC-v4 processors.
    private const string SmallDigest =
        "21e5f0c2138f53e2a16a5e3dd66cd0aa0a316b68d477ccfa7ed51afefd7fc10ff9310fd254e81d257a6e130ad5dc304e";

    private const string MediumDigest =
        "bac21a5265b2d8d203bb291e83dfceb2dd2596b62b95aba0ee44d2a74626061a1052567e6af1242aba0d706e6158ff36";

    private readonly CliRig _cli = new();

    public ReleasePolicyCommandTests()
    {
        _cli.Write("release/vm/shapes.txt", "# name vcpus memory_gib\nsmall 2 8\nmedium\t4  16\n");
        _cli.Write("release/vm/cmdline", GeneratedBootFiles.CommandLine);
        File.WriteAllBytes(_cli["release/vm/vmlinuz"], GeneratedBootFiles.Kernel());
        File.WriteAllBytes(_cli["release/vm/initrd.img"], GeneratedBootFiles.Initrd);
        File.WriteAllBytes(_cli["release/vm/firmware-snp.fd"], GeneratedBootFiles.Firmware());
        File.WriteAllBytes(_cli["release/vm/firmware-tdx.fd"], GeneratedBootFiles.Firmware());
        Directory.CreateDirectory(_cli["release/sgx"]);
        WriteSignature("attestation-manager", 0xAA);
        WriteSignature("key-handler", 0xBB);
        WriteSignature("runner", 0xCC);
    }

    private AttestationPolicy Written => PolicyFile.Read(_cli["release/policy.json"]);

    public void Dispose() => _cli.Dispose();

    [Fact]
    public async Task Policy_NothingSupplied_NamesEachSgxRoleAndSaysWhatItLeavesOut()
    {
        var output = await RunAsync();

        Assert.Equal(0, output.Code);
        Assert.Equal([TeeKind.Sgx], Written.Platforms);
        Assert.Equal(
            [('a', EnclaveRole.AttestationManager), ('b', EnclaveRole.KeyHandler), ('c', EnclaveRole.Runner)],
            Written.Measurements.Select(entry => (entry.Measurement.Distinct().Single(), entry.Roles.Single())));
        Assert.All([SmallDigest, MediumDigest, CalculatorTests.Mrtd], value => Assert.Contains(value, output.Text));
        Assert.Contains("left out: SEV-SNP on milan, genoa, turin", output.Stderr);
        Assert.Contains("left out: TDX in the shapes small, medium", output.Stderr);
    }

    [Fact]
    public async Task Policy_SomeValuesSupplied_NamesOnlyWhatTheyComplete()
    {
        var rtmr0 = new string('1', 96);
        var supplied = _cli.Write("supplied.json", $$"""
            {
              "snp": { "product": "genoa", "minimum_tcb": { "bootloader": 1, "tee": 2, "snp": 3, "microcode": 4 } },
              "rtmr0": { "small": ["{{rtmr0}}"], "medium": [] }
            }
            """);

        var output = await RunAsync("--supplied", supplied);

        var entries = Written.Measurements.ToLookup(entry => entry.Platform);
        var required = new SnpRequirements(SnpProduct.Genoa, new SnpTcb(1, 2, 3, 4, 0)) { AliasCheck = true };
        Assert.Equal(
            [(SmallDigest, required), (MediumDigest, required)],
            entries[TeeKind.Snp].Select(entry => (entry.Measurement, entry.Snp)));
        var tdx = Assert.Single(entries[TeeKind.Tdx]);
        Assert.Equal(CalculatorTests.Mrtd, tdx.Measurement);
        Assert.Equal([rtmr0, CalculatorTests.Rtmr1, CalculatorTests.Rtmr2], tdx.Rtmrs);
        Assert.Contains("SEV-SNP on milan, turin,", output.Stderr);
        Assert.Contains("TDX in the shapes medium,", output.Stderr);
    }

    [Fact]
    public async Task Policy_AlsoAnEarlierOne_NamesBothBuilds()
    {
        await RunAsync("--out", _cli["old.json"]);
        WriteSignature("runner", 0xDD);

        await RunAsync("--also", _cli["old.json"]);

        Assert.Equal("abcd", string.Concat(Written.Measurements.Select(entry => entry.Measurement[0]).Order()));
    }

    [Fact]
    public async Task Policy_NoEntryIsComplete_WritesNothing()
    {
        Directory.Delete(_cli["release/sgx"], recursive: true);

        var output = await RunAsync();

        Assert.Equal(125, output.Code);
        Assert.Contains("would accept no enclave", output.Stderr);
        Assert.False(File.Exists(_cli["release/policy.json"]));
    }

    [Theory]
    [InlineData("supplied.json", """{"snp": {"product": "genoa", "minimum_tcb": {"snp": 3}}}""", "bootloader")]
    [InlineData("supplied.json", """{"rtmr0": {"small": null}}""", "must be text")]
    [InlineData("supplied.json", """{"rtmr0": {"small": "00"}}""", "96 hex digits")]
    [InlineData("supplied.json", """{"rtmr0": {"huge": []}}""", "is not a known key")]
    [InlineData("release/vm/cmdline", "quiet\n", "no newline")]
    [InlineData("release/vm/shapes.txt", "small 0 8", "1 to 1024 processors")]
    [InlineData("release/vm/firmware-tdx.fd", "", "is not OVMF firmware")]
    [InlineData("release/vm/vmlinuz", "a kernel without an EFI stub", "is not a 64-bit UEFI program")]
    [InlineData("release/sgx/kosto-runner.sig", "x", "is not the signature of an SGX enclave")]
    public async Task Policy_BadInput_IsRefusedAndWritesNothing(string file, string content, string cause)
    {
        var supplied = _cli.Write("supplied.json", "{}");
        _cli.Write(file, content);

        var output = await RunAsync("--supplied", supplied);

        Assert.Equal(125, output.Code);
        Assert.Contains(cause, output.Stderr);
        Assert.False(File.Exists(_cli["release/policy.json"]));
    }

    private Task<CliOutput> RunAsync(params string[] options) =>
        _cli.RunAsync(["attestation", "policy", _cli["release"], .. options]);

    private void WriteSignature(string role, byte measurement)
    {
        var signature = new byte[1808];
        Convert.FromHexString("06000000E10000000000010000000000").CopyTo(signature, 0);
        signature.AsSpan(960, 32).Fill(measurement);
        File.WriteAllBytes(_cli[$"release/sgx/kosto-{role}.sig"], signature);
    }
}
