using System.Text;
using System.Text.RegularExpressions;
using Kosto.Client.Python;
using Kosto.Configuration;

namespace Kosto.Cli.Tests.Python;

/// <summary>Scripts on the real interpreter. All share one home, so that it is compiled once.</summary>
public sealed partial class PythonRunTests(PythonRunTests.SharedHome home)
    : IClassFixture<PythonRunTests.SharedHome>, IDisposable
{
    private readonly CliRig _cli = new();

    public void Dispose() => _cli.Dispose();

    [SkippableFact]
    public async Task Run_ScriptThatRewritesAFolderWhileListingIt_Ends()
    {
        for (var number = 0; number < 300; number++)
        {
            _cli.Write($"pics/picture-{number}.txt", "a");
        }

        var run = await RunAsync(
            """
            import os
            count = 0
            for entry in os.scandir("pics"):
                with open(entry.path) as old, open("new.tmp", "w") as new:
                    new.write(old.read().upper())
                os.replace("new.tmp", entry.path)
                count += 1
            print(count, "rewritten")
            """,
            "--dir", $"{_cli["pics"]}::/pics", "--out", _cli["out"], "--budget", "5e9");

        Assert.Equal("300 rewritten\n", run.Text);
        Assert.Equal("A", File.ReadAllText(_cli["out/pics/picture-299.txt"]));
    }

    [SkippableTheory]
    [InlineData("in.txt")]
    [InlineData("tmp")]
    public async Task Run_Script_FindsWhatItExpectsAndReturnsOnlyItsResults(string dataName)
    {
        _cli.Write($"data/{dataName}/dev", "");
        _cli.Write("data/dev/set.txt", "é");
        _cli.Write("app/helper.py", "import pathlib\nHERE = pathlib.Path(__file__).parent");

        var run = await RunAsync(
            """
            import os, sys, tempfile
            import helper
            with open(os.devnull, "w+") as null:
                null.write("gone")
                null.seek(0)
                print(sys.argv, __name__, repr(null.read()), open("dev/set.txt").read(), len(os.listdir()))
            tempfile.mkstemp()
            os.replace(tempfile.mkstemp()[1], "moved")
            (helper.HERE / "beside").write_text(open(__file__).read(9))
            sys.exit(3)
            """,
            "--dir", _cli["data"], "--out", _cli["out"], "--", "ü", "-c");

        Assert.Equal((3, "['main.py', 'ü', '-c'] __main__ '' é 2\n"), (run.Code, run.Text));
        Assert.Equal(["beside", "moved"], Directory.GetFileSystemEntries(_cli["out"]).Select(Path.GetFileName).Order());
        Assert.Equal("import os", File.ReadAllText(_cli["out/beside"]));
    }

    [SkippableFact]
    public async Task Run_UncaughtException_ShowsOnlyTheUsersFilesAndLines()
    {
        const string Module = "# é\r\ndef mean():\r\n    raise ValueError('é')\r\n";
        File.WriteAllText(_cli.Write("app/tools/sums.py", ""), Module, Encoding.Unicode);

        var run = await RunAsync("\uFEFFfrom tools import sums\r\nsums.mean()\r\n");

        Assert.Equal(1, run.Code);
        Assert.Equal(
            """
            Traceback (most recent call last):
              File "main.py", line 2, in <module>
                sums.mean()
              File "tools/sums.py", line 3, in mean
                raise ValueError('é')
            ValueError: é

            """,
            UnitsLine().Replace(run.Stderr, ""));
    }

    [SkippableFact]
    public async Task Run_DeepRecursion_WorksOrRaisesAndLeavesTheHeapAlone()
    {
        var run = await RunAsync(
            """
            import functools
            blocks = [bytes(size) for size in range(1000, 9000)]
            print("in the stack:", sum(10 << 20 <= id(block) < 18 << 20 for block in blocks))
            cached = functools.cache(lambda n: n and cached(n - 1) + 1)
            through_c = lambda n: n and sum(through_c(m) for m in [n - 1]) + 1
            print(cached(450), through_c(150))
            through_c(10**6)
            """);

        Assert.Equal("in the stack: 0\n450 150\n", run.Text);
        Assert.Contains("RecursionError", run.Stderr);
    }

    [SkippableFact]
    public async Task Run_Libraries_SupplyPackagesDataAndFallbacks()
    {
        _cli.Write(
            "one/greet/__init__.py", "try:\n    from ._fast import KIND\nexcept ImportError:\n    KIND = 'pure'");
        _cli.Write("one/greet/_fast.cpython-312-x86_64-linux-gnu.so", "native");
        _cli.Write("one/greet/word.txt", "hello");
        _cli.Write("two/greet/__init__.py", "KIND = 'second'");
        _cli.Write("app/vendor/extra.py", "NAME = 'extra'");

        var run = await RunAsync(
            """
            import os, pkgutil, sys
            sys.path.insert(0, os.path.join(os.path.dirname(__file__), "vendor"))
            import extra, greet
            print(greet.KIND, pkgutil.get_data("greet", "word.txt"), extra.NAME)
            from greet import _fast
            """,
            "--lib", _cli["one"], "--lib", _cli["two"]);

        Assert.Equal("pure b'hello' extra\n", run.Text);
        Assert.Contains("hint: greet._fast is a native extension", run.Stderr);
    }

    [SkippableTheory]
    [InlineData("import numpy", "numpy is a native extension")]
    [InlineData("import tabulate", "pip install --target")]
    [InlineData("import threading; threading.Thread().start()", "one thread")]
    [InlineData("import socket; socket.socket()", "no network")]
    [InlineData("open('sales.csv')", "only what --dir copies in")]
    public async Task Run_ScriptThatNeedsWhatAJobLacks_GetsAHint(string script, string hint) =>
        Assert.Matches($"\nhint: .*{hint}", (await RunAsync(script)).Stderr);

    [SkippableFact]
    public async Task Run_Example_SummarisesItsSample()
    {
        var run = await _cli.RunInAsync(
            home.Path, "run", "--local", Checkout.File("examples/python/analyse.py"),
            "--dir", $"{Checkout.File("examples/python/data")}::/data", "--out", _cli["out"], "--", "/data/sales.csv");

        Assert.Matches(@"North +4 +1,033\.10", run.Text);
        Assert.Contains("2026-01,North,", File.ReadAllText(_cli["out/by-month.csv"]));
    }

    [SkippableFact]
    public async Task RunAsync_ScriptThroughTheSdk_Runs()
    {
        var program = JobProgram.FromPython(_cli.Write("app/a b.PY", "print(input()[::-1])"), home: home.Path);
        using var stdout = new MemoryStream();

        await new LocalRunner(new KostoHome(home.Path), TimeProvider.System, Entropy.System).RunAsync(
            new JobRequest(program) { Stdin = new MemoryStream("abc\n"u8.ToArray()) },
            new JobOutput { Stdout = stdout });

        Assert.Equal("cba\n"u8.ToArray(), stdout.ToArray());
    }

    [GeneratedRegex("^(units|waiting): .*\n", RegexOptions.Multiline)]
    private static partial Regex UnitsLine();

    private Task<CliOutput> RunAsync(string script, params string[] options) =>
        _cli.RunInAsync(home.Path, ["run", "--local", _cli.Write("app/main.py", script), .. options]);

    public sealed class SharedHome : IDisposable
    {
        private readonly TempFolder _folder = new();

        /// <summary>Installs the interpreter on first use, or skips the test that asks.</summary>
        public string Path => field ??= Install();

        public void Dispose() => _folder.Dispose();

        private string Install()
        {
            new PythonRuntime(new KostoHome(_folder.Path)).InstallFrom(Checkout.Require("KOSTO_TEST_PYTHON"));
            return _folder.Path;
        }
    }
}
