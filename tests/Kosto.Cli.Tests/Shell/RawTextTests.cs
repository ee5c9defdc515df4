using System.Diagnostics;

namespace Kosto.Cli.Tests.Shell;

public sealed class RawTextTests : IDisposable
{
    private readonly CliRig _cli = new();

    public void Dispose() => _cli.Dispose();

    [SkippableTheory]
    [InlineData(@"caf\351", "-- \"$TEXT\"", 125)]
    [InlineData(@"caf\351", "--env TEXT", 125)]
    [InlineData(@"\357\277\275", "--env TEXT -- \"$TEXT\"", 0)]
    public async Task Run_TextForTheGuest_IsRefusedOnlyIfItIsNotUtf8(string octal, string options, int code)
    {
        Skip.IfNot(OperatingSystem.IsLinux());
        var command =
            $"export TEXT=$(printf '{octal}'); exec dotnet \"$0\" run --local \"$1\" {options} </dev/null 2>&1";
        var kosto = Path.Combine(AppContext.BaseDirectory, "kosto.dll");
        var start = new ProcessStartInfo("/bin/sh", ["-c", command, kosto, _cli.Write("empty.wat", Guests.With(""))])
        {
            RedirectStandardOutput = true,
            Environment = { ["KOSTO_HOME"] = _cli["home"] },
        };

        using var process = Process.Start(start);
        var output = await process.StandardOutput.ReadToEndAsync();
        await process.WaitForExitAsync();

        Assert.Equal((code, code != 0), (process.ExitCode, output.Contains("is not UTF-8")));
    }
}
