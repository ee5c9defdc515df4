using System.Text.Json;
using Kosto.Cli.Shell;

namespace Kosto.Cli.Tests.Attestation;

public sealed class AttestationCommandTests : IDisposable
{
    private readonly CliRig _cli = new();

    public void Dispose() => _cli.Dispose();

    [SkippableFact]
    [Trait("Kind", "RealEvidence")]
    public async Task Verify_RealEvidence_PrintsTheExpectedJsonAndExitCode()
    {
        var folders = Directory.GetDirectories(Checkout.Require("KOSTO_TEST_ATTESTATION"));
        Assert.NotEmpty(folders);
        foreach (var folder in folders)
        {
            var expected = JsonElement.Parse(File.ReadAllText(Path.Combine(folder, "expected.json")));

            var output = await _cli.RunAsync("attestation", "verify", folder, "--at", expected.GetProperty("verify_at").GetString(), "--json");

            Assert.Equal(expected.GetProperty("verdict").GetString() == "verified" ? 0 : 1, output.Code);
            Assert.All(
                ["kind", "verdict", "reject_reason", "tcb_status", "advisory_ids", "measurement", "report_data", "debug"],
                key => Assert.True(JsonElement.DeepEquals(expected.GetProperty(key), JsonElement.Parse(output.Text).GetProperty(key)), $"{folder}: {key}"));
        }
    }

    [Fact]
    public async Task Verify_DamagedEvidence_IsRejectedInJsonAndInWords()
    {
        _cli.Write("evidence/quote.bin", "");
        _cli.Write("evidence/collateral.json", "{}");

        var json = await _cli.RunAsync("attestation", "verify", _cli["evidence"], "--json");
        var words = await _cli.RunAsync("attestation", "verify", _cli["evidence"]);

        Assert.Equal((1, 1), (json.Code, words.Code));
        Assert.Equal("malformed", JsonElement.Parse(json.Text).GetProperty("reject_reason").GetString());
        Assert.Contains("rejected (malformed)", words.Text);
        Assert.Contains("needs \"tcb_info\"", words.Stderr);
    }

    [Fact]
    public async Task Verify_NoFolderOrAnAmbiguousTime_IsRefused()
    {
        (await _cli.RunAsync("attestation", "verify", _cli["missing"])).AssertRefused("is not a folder");
        (await _cli.RunAsync("attestation", "verify", _cli["missing"], "--at", "01/02/2026")).AssertRefused("--at: '01/02/2026' is not a time");
    }

    [Theory]
    [InlineData("2026-03-01")]
    [InlineData("2026-03-01T00:00:00Z")]
    [InlineData("2026-03-01t00:00:00.000z")]
    [InlineData("2026-03-01T01:00:00+01:00")]
    [InlineData("2026-03-01T00:00:00")]
    [InlineData(" 2026-03-01 00:00 UTC")]
    [InlineData("2026-03-01 00:00:00Z")]
    [InlineData("1772323200")]
    public void ParseTime_UsualSpellings_AreUtc(string text) => Assert.Equal(new DateTimeOffset(2026, 3, 1, 0, 0, 0, TimeSpan.Zero), TimeText.Parse(text));
}
