namespace Kosto.Cli.Tests.Run;

public sealed class FolderWarningsTests : IDisposable
{
    private readonly CliRig _cli = new();

    public FolderWarningsTests() => _cli.Write("data/sub/a.txt", "");

    public void Dispose() => _cli.Dispose();

    [Fact]
    public async Task Run_ArgumentWithThePathOnThisMachine_WarnsUnlessTheFolderKeepsThatPath()
    {
        var file = _cli["data/sub/a.txt"];

        Assert.Contains("so the job has no", await StderrAsync("--dir", _cli["data"], "--", file));
        Assert.Contains("has that file at '/a.txt'", await StderrAsync("--dir", file, "--", file));
        Assert.DoesNotContain("warning", await StderrAsync("--dir", _cli["data"], "--", "/sub/a.txt"));
        Assert.DoesNotContain("warning", await StderrAsync("--dir", $"{_cli["data"]}::{_cli["data"]}", "--", file));
    }

    [SkippableTheory]
    [InlineData("../sub/a.txt", false)]
    [InlineData("../../data/sub/a.txt", true)]
    [InlineData("/absolute", true)]
    public async Task Run_Link_WarnsIfTheGuestCannotFollowIt(string target, bool warns)
    {
        Skip.If(OperatingSystem.IsWindows());
        File.CreateSymbolicLink(_cli["data/sub/link"], target);

        Assert.Equal(warns, (await StderrAsync("--dir", _cli["data"])).Contains("1 symbolic link(s) lead out"));
    }

    private async Task<string> StderrAsync(params string[] options) =>
        (await _cli.RunLocalAsync([_cli.Write("empty.wat", Guests.With("")), .. options])).Stderr;
}
