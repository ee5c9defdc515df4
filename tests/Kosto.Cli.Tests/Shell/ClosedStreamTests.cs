using System.Diagnostics;

namespace Kosto.Cli.Tests.Shell;

public sealed class ClosedStreamTests : IDisposable
{
    private readonly CliRig _cli = new();

    public void Dispose() => _cli.Dispose();

    [SkippableTheory]
    [InlineData("<&-", "0 0 0\n")]
    [InlineData("<&- >&- 2>&-", "")]
    public async Task Run_WithAStreamClosed_TakesItAsEmpty(string redirection, string expected)
    {
        Skip.If(OperatingSystem.IsWindows());
        var kosto = Path.Combine(AppContext.BaseDirectory, "kosto.dll");
        var start = new ProcessStartInfo("/bin/sh", ["-c", $"exec dotnet \"$0\" run --local \"$1\" {redirection}", kosto, CliRig.Wordcount])
        {
            RedirectStandardOutput = true,
            Environment = { ["KOSTO_HOME"] = _cli["home"] },
        };

        using var process = Process.Start(start);
        try
        {
            await Poll.UntilAsync(() => process.HasExited);
        }
        finally
        {
            process.Kill();
        }

        Assert.Equal((0, expected), (process.ExitCode, await process.StandardOutput.ReadToEndAsync()));
    }
}
