namespace Kosto.Cli.Tests.Receipts;

public sealed class ReceiptOptionsTests : IDisposable
{
    private readonly CliRig _rig = new();

    public void Dispose() => _rig.Dispose();

    [Fact]
    public async Task Run_WithReceipt_SavesOneThatProvesTheOutputAndHidesTheEnvironment()
    {
        var stdin = _rig.Write("stdin", "three short words\n");

        var run = await _rig.RunAsync("run", "--dev", CliRig.Wordcount, "--stdin", stdin, "--env", "PASSWORD=guessable", "--receipt", _rig["receipt.json"]);
        var verified = await _rig.RunAsync("receipt", "verify", _rig["receipt.json"], "--program", CliRig.Wordcount, "--stdin", stdin, "--stdout", _rig.Write("stdout", run.Text));

        Assert.Equal((0, 0), (run.Code, verified.Code));
        Assert.Contains("discloses program, stdin, exit-code, stdout", run.Stderr);
        Assert.Matches("stdout +[0-9a-f]{64} matches", verified.Text);
        Assert.Matches("environment +not disclosed", verified.Text);
    }

    [Fact]
    public async Task Run_ReceiptThatCannotBeSaved_IsRefusedBeforeTheJob()
    {
        (await _rig.RunLocalAsync(CliRig.Wordcount, "--receipt", _rig["receipt.json"])).AssertRefused("no receipt to save with --local");
        (await _rig.RunAsync("run", "--detach", CliRig.Wordcount, "--receipt", _rig["receipt.json"])).AssertRefused("no receipt to save with --detach");
        (await _rig.RunAsync("run", "--dev", CliRig.Wordcount, "--disclose", "all")).AssertRefused("no receipt is asked for");
        (await _rig.RunAsync("run", "--dev", CliRig.Wordcount, "--receipt", _rig["receipt.json"], "--disclose", "stdin,stdot")).AssertRefused("no part 'stdot'");
        (await _rig.RunAsync("run", "--dev", CliRig.Wordcount, "--receipt", _rig["missing/receipt.json"])).AssertRefused("Cannot write");
    }
}
