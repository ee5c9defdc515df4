namespace Kosto.Cli.Tests.Batches;

public sealed class JobListTests : IDisposable
{
    private readonly CliRig _cli = new();

    public void Dispose() => _cli.Dispose();

    [Theory]
    [InlineData("{}\n{\"arsg\": []}", "line 2", "args")]
    [InlineData("{\"name\": \"../up\"}", "line 1", "cannot name a result folder")]
    [InlineData("{\"name\": \"a\"}\n\n{\"name\": \"A\"}", "line 3", "Two jobs are named")]
    [InlineData("{\"stdin\": \"missing.txt\"}", "line 1", "missing.txt")]
    [InlineData("// nothing", "0 jobs", "from 1 to")]
    public async Task Batch_ABadList_IsRefusedBeforeAnyJobRuns(string list, string where, string what)
    {
        var output = await _cli.RunAsync("batch", "--local", CliRig.Wordcount, "--jobs", _cli.Write("jobs.jsonl", list), "--out", _cli["out"]);

        output.AssertRefused(where);
        Assert.Contains(what, output.Stderr);
        Assert.False(Directory.Exists(_cli["out"]));
    }

    [Fact]
    public async Task Batch_AMarkInTheArguments_IsTheFilesPathInTheGuest()
    {
        var output = await _cli.RunAsync("batch", "--local", _cli.Write("echo.wat", Guests.Echo), "--each", _cli.Write("in/a.txt", ""), "--out", _cli["out"], "--", "-i={}");

        Assert.Equal(0, output.Code);
        Assert.Equal("echo.wat\0-i=/a.txt\0", await File.ReadAllTextAsync(_cli["out/a.txt/stdout"]));
    }

    [Theory]
    [InlineData("{\"stdin\": \"in.txt\"}\n{\"budget\": 10}")]
    [InlineData("[\n  {\"stdin\": \"in.txt\"},\n  {\"budget\": 10}\n]")]
    public async Task Batch_AGuestThatFails_EndsWithOneAndKeepsTheOthers(string jobs)
    {
        _cli.Write("lists/in.txt", "a b");
        var list = _cli.Write("lists/jobs.jsonl", jobs);

        var output = await _cli.RunAsync("batch", "--local", CliRig.Wordcount, "--jobs", list, "--out", _cli["out"]);

        Assert.Equal((1, "0 2 3\n"), (output.Code, await File.ReadAllTextAsync(_cli["out/1/stdout"])));
        Assert.Contains("2: out_of_budget", output.Stderr);
    }
}
