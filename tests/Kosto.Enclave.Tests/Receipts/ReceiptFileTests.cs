using System.Text;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;
using Kosto.Common.Receipts;
using Kosto.Core.Receipts;
using Kosto.Enclave.Tests.Support;
using Kosto.Testing.Fakes.Enclaves;
using static Kosto.Enclave.Tests.Support.Refusals;

namespace Kosto.Enclave.Tests.Receipts;

public sealed class ReceiptFileTests : IAsyncLifetime
{
    private static readonly Hash Stdout = Hash.Of("program input"u8);

    private TestRun _run;

    public async Task InitializeAsync()
    {
        using var market = new ScriptedMarket();
        _run = await market.RunAsync(ScriptedMarket.Job());
    }

    public Task DisposeAsync() => Task.CompletedTask;

    [Fact]
    public void Verify_OnePartDisclosed_ProvesItAndHoldsNoOther()
    {
        var json = _run.Disclose(JobPart.Stdout).ToJson();

        var verified = Verify(ReceiptFile.Parse(json, "receipt.json"));

        verified.Check(JobPart.Stdout, Stdout);
        Assert.Null(verified.ExitCode);
        Assert.DoesNotContain(Hash.Of("program "u8).ToString(), json, StringComparison.Ordinal);
        Refused(KostoError.InvalidInput, "does not disclose", () => verified.Check(JobPart.Program, Hash.Of("program "u8)));
        Refused(KostoError.IntegrityFailure, "another stdout", () => verified.Check(JobPart.Stdout, Hash.Of("lie"u8)));
    }

    [Fact]
    public void Verify_ClientLiesInADisclosure_Refuses()
    {
        var file = _run.Disclose(JobPart.Stdout, JobPart.ExitCode);
        var stdout = file.Disclosures.Single(disclosure => disclosure.Part == JobPart.Stdout);

        Assert.Equal(0, Verify(file).ExitCode);
        Refused(KostoError.IntegrityFailure, "another exit_code", () => Verify(file with { ExitCode = 1 }));
        Refused(KostoError.IntegrityFailure, "committed", () => Verify(file with { Disclosures = [stdout with { Sha256 = Hash.Of("lie"u8) }] }));
        Refused(KostoError.IntegrityFailure, "committed", () => Verify(file with { Disclosures = [stdout with { Part = JobPart.Stdin }] }));
    }

    [Fact]
    public void Verify_PolicyOfAnotherRelease_Refuses() =>
        Refused(KostoError.AttestationRefused, "runner", () => Verify(_run.Disclose(), AttestationPolicy.Simulated(Hash.Of("other"u8))));

    [Fact]
    public void Read_SavedByAWindowsEditor_Verifies()
    {
        using var folder = new TempFolder();
        File.WriteAllText(folder["receipt.json"], _run.Disclose(JobPart.Stdout).ToJson().ReplaceLineEndings("\r\n"), Encoding.Unicode);

        Assert.Equal(Stdout, Verify(ReceiptFile.Read(folder["receipt.json"])).Digests[JobPart.Stdout]);
    }

    [Theory]
    [InlineData("", "not a receipt")]
    [InlineData("null", "not a receipt")]
    [InlineData("[1]", "not a receipt")]
    [InlineData("{\"version\": 1}", "not a receipt")]
    [InlineData("{\"version\": \"1\"}", "$.version")]
    [InlineData("{\"version\": 3, \"anything\": []}", "has version 3")]
    public void Parse_OtherText_NamesTheFileAndTheCause(string text, string cause) =>
        Assert.StartsWith("r.json", Refused(KostoError.InvalidInput, cause, () => ReceiptFile.Parse(text, "r.json")).Message, StringComparison.Ordinal);

    [Fact]
    public void Verify_AnyCharacterChanged_RefusesCleanlyOrProvesTheSame()
    {
        var json = _run.Disclose(JobPart.Stdout).ToJson();
        var refusals = 0;
        for (var at = 0; at < json.Length; at += 5)
        {
            try
            {
                var verified = Verify(ReceiptFile.Parse(json[..at] + (json[at] == '1' ? '2' : '1') + json[(at + 1)..], "r.json"));
                Assert.Equal(_run.Receipt.Encode().ToHash(), verified.Receipt.Encode().ToHash());
                Assert.Equal(Stdout, verified.Digests[JobPart.Stdout]);
            }
            catch (KostoException)
            {
                refusals++;
            }
        }

        Assert.True(refusals > json.Length / 6);
    }

    private static VerifiedReceipt Verify(ReceiptFile file, AttestationPolicy policy = null) =>
        file.Verify(policy ?? AttestationPolicy.Simulated(ScriptedMarket.Release), new CertificateVerifier(), DateTimeOffset.UtcNow);
}
