using System.IO.Pipelines;
using System.Text.Json.Nodes;

namespace Kosto.Cli.Tests.Run;

public sealed class RunLocalTests : IDisposable
{
    private readonly CliRig _cli = new();

    [Fact]
    public async Task Run_Wordcount_PrintsTheCountsAndReportsTheUnits()
    {
        var run = await _cli.RunLocalAsync(CliRig.Wordcount, "--stdin", _cli.Write("tëxt 1.txt", "one two\r\nthree\n"), "--report", _cli["r.json"]);
        var units = (long)Report()["units"];
        Assert.Equal((0, "2 3 15\n"), (run.Code, run.Text));
        Assert.Equal($$"""{"job":null,"outcome":"exited","exit_code":0,"units":{{units}},"paid":"0","tee":null,"total_units":{{units}}}""", Report().ToJsonString());
        Assert.StartsWith($"units: {new Units(units)} ", run.Stderr);
        Modes.AssertOwnerOnly(_cli["home"]);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(128 << 10)]
    [InlineData(3_000_001)]
    public async Task Run_PipedBytes_PassUnchanged(int length)
    {
        var bytes = new byte[length];
        new Random(1).NextBytes(bytes);
        _cli.Stdin = new MemoryStream(bytes);
        Assert.Equal(bytes, (await Run(Guests.Cat)).Stdout);
    }

    [Fact]
    public async Task Run_ArgumentsAndEnvironment_ReachTheGuestAsTyped()
    {
        var run = await Run(Guests.Echo, "--env", "A=1", "--env", "B=x=\n", "--env", "A=", "--", "--help", "@file", "", "é 😀", "--", "--local");
        Assert.Equal("g.wat\0--help\0@file\0\0é 😀\0--\0--local\0A=\0B=x=\n\0", run.Text);
    }

    [Theory]
    [InlineData(7, 7)]
    [InlineData(-1, 255)]
    [InlineData(256, 1)]
    public async Task Run_GuestFails_GivesItsCodeAndStderr(int guestCode, int code)
    {
        var run = await Run(Guests.With($"(call $send (i32.const 2) (i32.const 3)) (call $exit (i32.const {guestCode}))", "bad"), "--report", _cli["r.json"]);
        Assert.Equal((code, guestCode), (run.Code, (int)Report()["exit_code"]));
        Assert.StartsWith("bad\nunits: ", run.Stderr);
    }

    [Fact]
    public async Task Run_Preview0Imports_Work() =>
        Assert.Equal("g.wat\0", (await Run(Guests.Echo.Replace("wasi_snapshot_preview1", "wasi_unstable"))).Text);

    [Fact]
    public async Task Run_Trap_Exits134WithTheOutputSoFar()
    {
        var run = await Run(Guests.With("(call $print (i32.const 2)) unreachable", "hi"), "--report", _cli["r.json"]);
        Assert.Equal((134, "hi", "trapped", null), (run.Code, run.Text, (string)Report()["outcome"], (int?)Report()["exit_code"]));
        Assert.Matches("trap: .*unreachable.*\\s+at main", run.Stderr);
    }

    [Fact]
    public async Task Run_EndlessLoop_Exits124AtTheBudget()
    {
        var run = await Run(Guests.Spin, "--budget", "5M", "--report", _cli["r.json"]);
        Assert.Equal((124, "out_of_budget", 5_000_000), (run.Code, (string)Report()["outcome"], (long)Report()["units"]));
    }

    [Fact]
    public async Task Run_PastItsTimeout_IsStopped() => (await Run(Guests.Spin, "--timeout", "100ms")).AssertRefused("did not end within 0.1 s");

    [Fact]
    public async Task Run_StdinThatNeverEnds_StillTimesOut()
    {
        var pipe = new Pipe();
        _cli.Stdin = pipe.Reader.AsStream();
        (await Run(Guests.Cat, "--timeout", "100ms")).AssertRefused("did not end");
        await pipe.Writer.CompleteAsync();
    }

    [Fact]
    public async Task Run_Seed_FixesRandomnessAndUnitsCachedOrNot()
    {
        var (cold, warm) = (await Run(Guests.Dice, "--seed", "1"), await Run(Guests.Dice, "--seed", "0x01"));
        Assert.Equal((Convert.ToHexString(cold.Stdout), cold.Stderr), (Convert.ToHexString(warm.Stdout), warm.Stderr));
        Assert.NotEmpty(Directory.GetFiles(_cli["home/local/cache"]));
        Assert.NotEqual(cold.Stdout, (await Run(Guests.Dice, "--seed", "2")).Stdout);
        Assert.NotEqual((await Run(Guests.Dice)).Stdout, (await Run(Guests.Dice)).Stdout);
    }

    [Theory]
    [InlineData(0.0)]
    [InlineData(0.3)]
    [InlineData(1.0)]
    public async Task Run_CachedCodeIsDamaged_CompilesItAgain(double position)
    {
        var first = await Run(Guests.Dice, "--seed", "1");
        var path = Assert.Single(Directory.GetFiles(_cli["home/local/cache"]));
        var damaged = File.ReadAllBytes(path);
        damaged[(int)(position * (damaged.Length - 1))] ^= 1;
        File.Delete(path);
        File.WriteAllBytes(path, damaged);

        var second = await Run(Guests.Dice, "--seed", "1");

        Assert.Equal(first.Stdout, second.Stdout);
        Assert.NotEqual(damaged, File.ReadAllBytes(path));
    }

    [Fact]
    public async Task Run_CachedCodeIsWhole_DoesNotCompileAgain()
    {
        await Run(Guests.Dice);
        var path = Assert.Single(Directory.GetFiles(_cli["home/local/cache"]));
        File.SetAttributes(path, FileAttributes.ReadOnly);

        await Run(Guests.Dice);

        // A new entry would be a new file, without the mark.
        Assert.True(new FileInfo(path).IsReadOnly);
        File.SetAttributes(path, FileAttributes.Normal);
    }

    [Fact]
    public async Task Run_OthersMayWriteTheCache_SealsTheCode()
    {
        var folder = Directory.CreateDirectory(_cli["home/local/cache"]);
        if (!OperatingSystem.IsWindows())
        {
            folder.UnixFileMode |= UnixFileMode.OtherWrite;
        }

        await Run(Guests.Dice);

        var entry = File.ReadAllBytes(Assert.Single(folder.GetFiles()).FullName);
        Assert.Equal(-1, entry.AsSpan().IndexOf("_start"u8));
    }

    [Fact]
    public async Task Run_HomeCannotBeMade_RunsWithoutACache()
    {
        _cli.Write("home", "a file");
        Assert.Equal(0, (await Run(Guests.Cat)).Code);
    }

    [Fact]
    public async Task Run_FoldersAskedFor_AreTheOnlyOnesOpen()
    {
        Directory.CreateDirectory(_cli["in"]);
        Assert.Equal("", (await Run(Guests.Preopens)).Text);
        Assert.Equal("/\0", (await Run(Guests.Preopens, "--out", _cli["out"])).Text);
        Assert.Equal("/a/b\0.\0", (await Run(Guests.Preopens, "--dir", _cli["in"] + "::/a/b", "--dir", _cli["in"] + "::.", "--out", _cli["out"])).Text);
        Assert.Equal("/a\0/\0", (await Run(Guests.Preopens, "--dir", _cli["in"] + "::/a", "--out", _cli["out"])).Text);
    }

    [Fact]
    public async Task Run_GuestChangesAFile_ReturnsOnlyThatAndLeavesTheHostsAlone()
    {
        _cli.Write("in/é/changed", "old");
        _cli.Write("in/same/kept", "old");
        await Run(Guests.Truncate("é/changed"), "--dir", _cli["in"] + "::/data", "--out", _cli["out"]);
        Assert.Equal("old", File.ReadAllText(_cli["in/é/changed"]));
        Assert.Equal("", File.ReadAllText(_cli["out/data/é/changed"]));
        Assert.Equal(3, Directory.GetFileSystemEntries(_cli["out"], "*", SearchOption.AllDirectories).Length);
    }

    [Theory]
    [InlineData("", "sales.csv")]
    [InlineData("::.", "sales.csv")]
    [InlineData("::/data/", "data/sales.csv")]
    [InlineData("::/data/other.csv", "data/other.csv")]
    public async Task Run_DirNamesAFile_CopiesItIn(string guest, string seenAt) =>
        Assert.Equal("1,2", (await Run(Guests.Show(seenAt), "--dir", _cli.Write("sales.csv", "1,2") + guest)).Text);

    [Fact]
    public async Task Run_OverlappingFolders_TheLaterWinsAndHiddenFilesAreCopied()
    {
        _cli.Write("a/.f/inner", "first");
        _cli.Write("b/.f", "second");
        Assert.Equal("second", (await Run(Guests.Show(".f"), "--dir", _cli["a"], "--dir", _cli["b"])).Text);
    }

    [Fact]
    public async Task Run_LinksInAFolder_WorkInsideItAndNeverBringInWhatIsOutside()
    {
        _cli.Write("in/file", "inside");
        File.CreateSymbolicLink(_cli["in/near"], "file");
        File.CreateSymbolicLink(_cli["in/absolute"], _cli.Write("secret", "outside"));
        Directory.CreateSymbolicLink(_cli["in/up"], "..");
        Assert.Equal("inside", (await Run(Guests.Show("near"), "--dir", _cli["in"])).Text);
        Assert.Equal(63, (await Run(Guests.Show("absolute"), "--dir", _cli["in"])).Code);
        Assert.Equal(63, (await Run(Guests.Show("up/secret"), "--dir", _cli["in"])).Code);
    }

    [Fact]
    public async Task Run_Storage_RefusesALargerInputAndWarnsOfALargerOutput()
    {
        var input = _cli.Write("input", new string('x', 1000));
        (await Run(Guests.Cat, "--stdin", input, "--storage", "999")).AssertRefused("larger than the job's storage");
        Assert.Contains("storage was full", (await Run(Guests.Cat, "--stdin", input, "--storage", "1999")).Stderr);
        Assert.Equal(1000, (await Run(Guests.Cat, "--stdin", input, "--storage", "2000")).Stdout.Length);
    }

    [Theory]
    [InlineData("--budget 0", "out of range")]
    [InlineData("--budget 1,000", "--budget: '1,000' is ambiguous")]
    [InlineData("--memory 5G", "out of range")]
    [InlineData("--memory 512", "out of range")]
    [InlineData("--timeout 0", "out of range")]
    [InlineData("--max-price 5", "--max-price: '5' has no unit")]
    [InlineData("--max-price 1wei --reward 2wei", "reward is above")]
    [InlineData("--alpha 2", "--alpha")]
    [InlineData("--retries -1", "--retries")]
    [InlineData("--retries 8", "out of range")]
    [InlineData("--seed xyz", "--seed")]
    [InlineData("--env KOSTO_NO_SUCH_VARIABLE", "is not set")]
    [InlineData("--env =x", "name is empty")]
    [InlineData("--dir no-such-folder", "no folder 'no-such-folder'")]
    [InlineData("--dir .::/a/../b", "not a valid guest path")]
    [InlineData("--stdin no-such-file", "no file 'no-such-file'")]
    [InlineData("--stdin .", "folder")]
    [InlineData("--report no-such-folder/r.json", "Cannot write")]
    [InlineData("--dev", "both say where")]
    [InlineData("--detach", "--detach needs a market")]
    [InlineData("--budgte 5", "Did you mean \"--budget\"?")]
    [InlineData("-x", "go after --")]
    [InlineData("--budget", "--budget")]
    public async Task Run_BadOption_IsRefusedBeforeTheGuestRuns(string options, string cause) =>
        (await Run(Guests.Dice, options.Split(' '))).AssertRefused(cause);

    [Theory]
    [InlineData("hello", "g.wat")]
    [InlineData("(module)", "_start")]
    [InlineData("""(module (import "env" "f" (func)) (func (export "_start")))""", "env")]
    [InlineData("""(module (memory 20000) (func (export "_start")))""", "--memory")]
    public async Task Run_BadProgram_IsRefused(string text, string cause) => (await Run(text)).AssertRefused(cause);

    public void Dispose() => _cli.Dispose();

    private Task<CliOutput> Run(string guest, params string[] options) => _cli.RunLocalAsync([_cli.Write("g.wat", guest), .. options]);

    private JsonNode Report() => JsonNode.Parse(File.ReadAllText(_cli["r.json"]));
}
