using System.Diagnostics;
using Kosto.Storage.Tests.Rows;

namespace Kosto.Storage.Tests.Processes;

/// <summary>A process that runs <see cref="Program"/>, and is killed on disposal.</summary>
internal sealed class Child : IDisposable
{
    private readonly Process _process;

    private Child(Process process) => _process = process;

    public static string Dotnet => Environment.GetEnvironmentVariable("DOTNET_HOST_PATH") ?? "dotnet";

    public int Id => _process.Id;

    public static Task<Child> StartAsync(params string[] arguments) => StartAsync(new ProcessStartInfo(Dotnet), arguments);

    /// <summary>No file of the child's can grow past a mebibyte or two, which it meets as it would a full disk.</summary>
    public static Task<Child> StartCrampedAsync(params string[] arguments)
    {
        var shell = new ProcessStartInfo("/bin/sh", ["-c", "trap '' XFSZ; ulimit -f 2048; exec \"$0\" \"$@\"", Dotnet]);

        // The runtime would otherwise map its code through a file that is larger than that.
        shell.Environment["DOTNET_EnableWriteXorExecute"] = "0";
        return StartAsync(shell, arguments);
    }

    public void Go() => _process.StandardInput.WriteLine();

    public Task<string> ReadLineAsync() => _process.StandardOutput.ReadLineAsync().WaitAsync(StoreSuite.Patience);

    public async Task<string[]> ReadRestAsync() =>
        (await _process.StandardOutput.ReadToEndAsync().WaitAsync(StoreSuite.Patience)).Split(['\r', '\n'], StringSplitOptions.RemoveEmptyEntries);

    /// <summary>SIGKILL.</summary>
    public void Kill()
    {
        _process.Kill();
        _process.WaitForExit();
    }

    public void Dispose()
    {
        _process.StandardInput.Close();
        Kill();
        _process.Dispose();
    }

    private static async Task<Child> StartAsync(ProcessStartInfo start, string[] arguments)
    {
        Array.ForEach([typeof(Program).Assembly.Location, .. arguments], start.ArgumentList.Add);
        start.RedirectStandardInput = start.RedirectStandardOutput = true;
        var child = new Child(Process.Start(start));
        Assert.Equal("ready", await child.ReadLineAsync());
        return child;
    }
}
