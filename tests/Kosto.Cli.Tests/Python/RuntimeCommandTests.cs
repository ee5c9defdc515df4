using System.Formats.Tar;
using System.IO.Compression;
using Kosto.Client.Python;
using Kosto.Configuration;
using Kosto.Sandbox.Modules;

namespace Kosto.Cli.Tests.Python;

public sealed class RuntimeCommandTests : IDisposable
{
    private readonly CliRig _cli = new();

    private static string Published => Checkout.Require("KOSTO_TEST_PYTHON");

    private PythonRuntime Runtime => new(new KostoHome(_cli["home"]));

    public void Dispose() => _cli.Dispose();

    [SkippableFact]
    public async Task Install_SeveralAtOnce_LeaveOneValidModuleWithoutDebugSections()
    {
        var published = Published;

        var installs = await Task.WhenAll(Enumerable.Range(0, 3).Select(_ => Task.Run(() => InstallAsync(published))));

        Assert.All(installs, install => Assert.Equal(0, install.Code));
        var file = Assert.Single(Directory.GetFiles(_cli["home/runtimes"]));
        var module = GuestModule.Load(File.ReadAllBytes(file), file);
        Assert.Equal(PythonRuntime.ModuleHash, module.Hash);
        Assert.DoesNotContain(module.Layout.Sections, section => section.Id == SectionId.Custom);
    }

    [SkippableFact]
    public async Task Install_ThroughNpm_IsListedUntilItIsDamagedOrRemoved()
    {
        UseNpm($"cp '{Archive(Published, "package/dist/python.wasm")}' .");

        Assert.Equal(0, (await _cli.RunAsync("runtime", "install", "python")).Code);
        Assert.Matches("python +3.12.0 +installed", (await _cli.RunAsync("runtime", "list")).Text);
        File.AppendAllText(Runtime.FilePath, "x");
        Assert.Contains("\"damaged\"", (await _cli.RunAsync("runtime", "list", "--json")).Text);
        Assert.Contains("damaged", Assert.Throws<KostoException>(Runtime.Load).Message);
        Assert.Equal(0, (await _cli.RunAsync("runtime", "remove", "python")).Code);
        Assert.Contains("not installed", (await _cli.RunAsync("runtime", "list")).Text);
    }

    [Fact]
    public async Task Install_OtherFile_IsRefusedAndLeavesNothing()
    {
        var archive = Archive(CliRig.Wordcount, "package/dist/python.wasm");
        File.WriteAllBytes(_cli["cut.tgz"], File.ReadAllBytes(archive)[..2000]);

        (await InstallAsync(CliRig.Wordcount)).AssertRefused("not the interpreter that Kosto pins");
        (await InstallAsync(archive)).AssertRefused("not the interpreter that Kosto pins");
        (await InstallAsync(_cli["cut.tgz"])).AssertRefused("damaged or cut short");
        (await InstallAsync(Archive(CliRig.Wordcount, "package/index.js"))).AssertRefused("has no package/dist");
        (await _cli.RunAsync("runtime", "install", "ruby")).AssertRefused("no runtime 'ruby'");
        Assert.False(File.Exists(Runtime.FilePath));
    }

    [Fact]
    public async Task Run_FirstScriptWithoutNpm_SaysHowToInstall()
    {
        var run = await _cli.RunLocalAsync(_cli.Write("a.py", ""));

        Assert.Equal(125, run.Code);
        Assert.Matches("error: .*no npm on the PATH.\r?\nhint: .*--from", run.Stderr);
    }

    [SkippableFact]
    public async Task Install_NpmFails_PassesOnItsComplaint()
    {
        UseNpm("echo 'npm error code E404' >&2; exit 1");

        var install = await _cli.RunAsync("runtime", "install", "python");

        Assert.Equal(125, install.Code);
        Assert.Contains("npm error code E404", install.Stderr);
    }

    [Fact]
    public async Task Install_HomeThatCannotBeWritten_SaysSoBeforeItAsksNpm()
    {
        _cli.Write("home", "a file");

        Assert.Contains("hint: Set KOSTO_HOME", (await _cli.RunAsync("runtime", "install", "python")).Stderr);
    }

    [Fact]
    public void FromPython_NotInstalled_SaysHowToInstall()
    {
        var error = Assert.Throws<KostoException>(
            () => JobProgram.FromPython(_cli.Write("a.py", ""), home: _cli["home"]));

        Assert.Equal(KostoError.NotFound, error.Error);
        Assert.Contains("kosto runtime install python", error.Hint);
    }

    private Task<CliOutput> InstallAsync(string file) => _cli.RunAsync("runtime", "install", "python", "--from", file);

    private void UseNpm(string commands)
    {
        if (OperatingSystem.IsWindows())
        {
            throw new SkipException("The stand-in for npm is a shell script.");
        }

        File.SetUnixFileMode(
            _cli.Write("bin/npm", $"#!/bin/sh\n{commands}\n"), UnixFileMode.UserRead | UnixFileMode.UserExecute);
    }

    private string Archive(string file, string name)
    {
        using var tar = new TarWriter(new GZipStream(File.Create(_cli["package.tgz"]), CompressionLevel.Fastest));
        tar.WriteEntry(file, name);
        return _cli["package.tgz"];
    }
}
