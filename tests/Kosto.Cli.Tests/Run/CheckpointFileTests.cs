using System.Text.Json;

namespace Kosto.Cli.Tests.Run;

public sealed class CheckpointFileTests : IDisposable
{
    private const string Endless = "(module (memory (export \"memory\") 1) (func (export \"_start\") (loop $again (br $again))))";

    private readonly CliRig _cli = new();

    public void Dispose() => _cli.Dispose();

    [Fact]
    public async Task Resume_InSlices_GivesTheOutputFilesAndUnitsOfOneRun()
    {
        string[] job = [CliRig.Mandelbrot, "--out", _cli["whole"], "--report", _cli["report"], "--", "--output", "/a.png", "--size", "128x128"];
        var whole = await _cli.RunLocalAsync(job);
        var total = Report("units");
        string[] slice = ["--budget", $"{(total / 3) + 1}", "--checkpoint", _cli["saved"], "--report", _cli["report"]];

        var first = await _cli.RunLocalAsync([.. slice, .. job[..2], _cli["first"], .. job[5..]]);
        var second = await _cli.RunLocalAsync([.. slice, "--resume", _cli["saved"], CliRig.Mandelbrot]);
        var third = await _cli.RunLocalAsync([.. slice, "--resume", _cli["saved"], "--out", _cli["last"], CliRig.Mandelbrot]);

        Assert.Equal((0, 124, 124, 0, whole.Text), (whole.Code, first.Code, second.Code, third.Code, third.Text));
        Assert.Equal((total, total - (2 * ((total / 3) + 1))), (Report("total_units"), Report("units")));
        Assert.Equal(File.ReadAllBytes(_cli["whole/a.png"]), File.ReadAllBytes(_cli["last/a.png"]));
        if (!OperatingSystem.IsWindows())
        {
            Assert.Equal(UnixFileMode.UserRead | UnixFileMode.UserWrite, File.GetUnixFileMode(_cli["saved"]));
        }
    }

    [Fact]
    public async Task Run_PastItsTimeout_SavesItsWorkAndKeepsItsExitCode()
    {
        var program = _cli.Write("endless.wat", Endless);
        await _cli.RunLocalAsync(program, "--budget", "1e6", "--checkpoint", _cli["saved"]);

        var stopped = await _cli.RunLocalAsync(
            program, "--resume", _cli["saved"], "--timeout", "2s", "--checkpoint", _cli["saved"], "--report", _cli["report"]);
        var soFar = Report("total_units");
        await _cli.RunLocalAsync(program, "--resume", _cli["saved"], "--budget", "5e6", "--report", _cli["report"]);

        Assert.Equal(125, stopped.Code);
        Assert.True(soFar > 1_000_000);
        Assert.Equal(soFar + 5_000_000, Report("total_units"));
    }

    [Fact]
    public async Task Resume_AFileThatIsDamagedOrAnotherPrograms_IsRefusedByName()
    {
        var program = _cli.Write("endless.wat", Endless);
        await _cli.RunLocalAsync(program, "--budget", "1e6", "--checkpoint", _cli["saved"]);
        var bytes = File.ReadAllBytes(_cli["saved"]);
        async Task AssertRefusedAsync(byte[] content, string cause)
        {
            File.WriteAllBytes(_cli["bad"], content);
            var output = await _cli.RunLocalAsync(program, "--resume", _cli["bad"]);
            output.AssertRefused(cause);
            Assert.Contains(_cli["bad"], output.Stderr);
        }

        await AssertRefusedAsync([], "is not a checkpoint");
        await AssertRefusedAsync(bytes[..40], "is damaged");
        await AssertRefusedAsync(bytes[..^1], "is damaged");
        await AssertRefusedAsync([.. bytes, 0], "is damaged");
        await AssertRefusedAsync([.. bytes[..19], 9, .. bytes[20..]], "of version 9");
        await AssertRefusedAsync([.. bytes[..^40], (byte)~bytes[^40], .. bytes[^39..]], "is damaged");
        (await _cli.RunLocalAsync(CliRig.Wordcount, "--resume", _cli["saved"])).AssertRefused("another program: it was saved from endless.wat");
        (await _cli.RunLocalAsync(program, "--resume", _cli["saved"], "--", "more")).AssertRefused("takes no others");
        (await _cli.RunLocalAsync(program, "--checkpoint", _cli["home"])).AssertRefused("needs a plain file");
    }

    private long Report(string key) => JsonElement.Parse(File.ReadAllBytes(_cli["report"])).GetProperty(key).GetInt64();
}
