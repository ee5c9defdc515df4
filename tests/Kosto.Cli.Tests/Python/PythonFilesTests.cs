using System.Text;
using Kosto.Client.Python;
using Kosto.Client.Requests;

namespace Kosto.Cli.Tests.Python;

/// <summary>Which files a script brings. None of this needs the interpreter.</summary>
public sealed class PythonFilesTests : IDisposable
{
    private readonly CliRig _cli = new();

    public void Dispose() => _cli.Dispose();

    [Fact]
    public void FromFile_FolderWithMuchElse_BringsOnlyModulesAndPackages()
    {
        _cli.Write("app/main.py", "import tools.text  # and the venv, the data and .git");
        _cli.Write("app/tools/text.py", "from shapes.round import circle");
        WriteEmpty(
            "helper.py", "pkg/__init__.py", "pkg/inner/__init__.py", "pkg/0001_first.py", "shapes/round/circle.py",
            ".env", "secrets.json", "key.pem", ".hidden.py", "helper.pyc", "pkg/data.csv", "pkg/__pycache__/a.py",
            ".git/hooks/hook.py", "venv/pyvenv.cfg", "venv/activate_this.py", "data/big.bin", "other/project.py",
            "pkg.bak/__init__.py", "tools.old/text.py");

        Assert.Equal(
            [
                "helper.py", "main.py", "pkg/0001_first.py", "pkg/__init__.py", "pkg/inner/__init__.py",
                "shapes/round/circle.py", "tools/text.py",
            ],
            PathsIn(Read().Folder.Folders["src"]));
    }

    [SkippableFact]
    public void FromFile_Links_AreFollowedOnlyToPythonThatIsNamed()
    {
        Skip.If(OperatingSystem.IsWindows());
        _cli.Write("app/main.py", "import common, shared, secret, loop, gone, self");
        _cli.Write("elsewhere/shared/__init__.py", "");
        File.CreateSymbolicLink(_cli["app/common.py"], _cli.Write("elsewhere/common.py", ""));
        File.CreateSymbolicLink(_cli["app/unnamed.py"], _cli["elsewhere/common.py"]);
        File.CreateSymbolicLink(_cli["app/secret.py"], _cli.Write("elsewhere/id_rsa", "key"));
        File.CreateSymbolicLink(_cli["app/gone.py"], "nothing.py");
        File.CreateSymbolicLink(_cli["app/self.py"], "self.py");
        Directory.CreateSymbolicLink(_cli["app/shared"], "../elsewhere/shared");
        Directory.CreateSymbolicLink(_cli["app/loop"], ".");

        Assert.Equal(["common.py", "main.py", "shared/__init__.py"], PathsIn(Read().Folder.Folders["src"]));
    }

    [Fact]
    public void FromFile_ModulesPastTheLimit_AreRefusedWithTheLimit()
    {
        _cli.Write("app/main.py", "");
        using (var huge = File.Create(_cli["app/table.py"]))
        {
            huge.SetLength(PythonModules.MaxBytes + 1);
        }

        Assert.Contains("10,000 files and 32 MiB", Assert.Throws<KostoException>(() => Read()).Message);
    }

    [Theory]
    [InlineData("utf-8", true)]
    [InlineData("utf-16", true)]
    [InlineData("utf-16", false)]
    [InlineData("utf-16BE", true)]
    [InlineData("utf-32", true)]
    public void OfScript_AsEditorsSaveIt_IsUtf8AndSaysSo(string encodingName, bool withMark)
    {
        var encoding = Encoding.GetEncoding(encodingName);
        var text = encoding.GetBytes("#!python\r\n# coding: cp1252\r\n'é'");
        byte[] saved = [.. withMark ? encoding.Preamble : [], .. text];

        Assert.Equal("#!python\r\n# coding: utf-8\r\n'é'"u8.ToArray(), PythonSource.OfScript(saved, "a.py"));
    }

    [Fact]
    public void OfScript_CodePage_IsTakenOnlyIfItIsDeclared()
    {
        var declared = Encoding.Latin1.GetBytes("# -*- coding: latin-1 -*-\n'é'");

        Assert.Equal(declared, PythonSource.OfScript(declared, "a.py"));
        Assert.Contains(
            "a.py, line 2",
            Assert.Throws<KostoException>(() => PythonSource.OfScript([.. "\n'"u8, 0xE9], "a.py")).Message);
    }

    [Fact]
    public void FromFile_Library_KeepsDataAndMetadataAndOnlyTheNamesOfExtensions()
    {
        _cli.Write("app/main.py", "");
        string[] kept = ["fast/__init__.py", "fast/_speedups.abi3.so", "fast/words.txt", "fast-1.dist-info/METADATA"];
        Array.ForEach([.. kept, "fast/__pycache__/a.pyc", ".git/config"], name => _cli.Write($"lib/{name}", "x"));

        var script = Read(_cli["lib"]);

        var library = script.Folder.Folders["lib"].Folders["0"];
        Assert.Equal(kept, PathsIn(library));
        Assert.Empty(library.Folders["fast"].Files["_speedups.abi3.so"]);
        Assert.Contains("left out of fast.", Assert.Single(script.Warnings));
    }

    [Theory]
    [InlineData("lib/pyvenv.cfg", "virtual environment")]
    [InlineData("lib/__init__.py", "is itself a package")]
    [InlineData("lib", "is not a folder")]
    [InlineData("other", "does not exist")]
    public async Task Run_LibraryThatIsNone_IsRefusedBeforeAnyInstallation(string file, string cause)
    {
        _cli.Write(file, "");

        (await _cli.RunLocalAsync(_cli.Write("app/main.py", ""), "--lib", _cli["lib"])).AssertRefused(cause);
    }

    [Fact]
    public async Task Run_LibraryForAModule_IsRefused() =>
        (await _cli.RunLocalAsync(CliRig.Wordcount, "--lib", _cli["lib"])).AssertRefused("not a Python script");

    [Fact]
    public void IdentityOf_Script_CoversItsCodeAndNameButNotItsPlaceOrData()
    {
        var seen = new HashSet<Hash>();
        bool IsNew(string script, params string[] libraries) =>
            seen.Add(JobProgram.IdentityOf(_cli[script], libraries));
        WriteEmpty("a.py", "b.py", "../copy/a.py", "../copy/b.py", "../copy/data.csv", "../lib/c.py");

        Assert.True(IsNew("app/a.py"));
        Assert.False(IsNew("copy/a.py"));
        Assert.True(IsNew("app/b.py"));
        Assert.True(IsNew("app/a.py", _cli["lib"]));
        _cli.Write("app/b.py", "changed");
        Assert.True(IsNew("app/a.py"));
    }

    private static IEnumerable<string> PathsIn(ProgramFolder folder) => folder.Files.Keys.Concat(
        folder.Folders.SelectMany(inner => PathsIn(inner.Value).Select(path => $"{inner.Key}/{path}")));

    private void WriteEmpty(params string[] names) => Array.ForEach(names, name => _cli.Write($"app/{name}", ""));

    private Script Read(params string[] libraries) =>
        PythonScript.FromFile(_cli["app/main.py"], File.ReadAllBytes(_cli["app/main.py"]), libraries);
}
