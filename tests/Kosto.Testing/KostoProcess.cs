using System.Collections.Concurrent;
using System.Diagnostics;

namespace Kosto.Testing;

/// <summary>The real <c>kosto</c>, as a child process. The test's project must reference Kosto.Cli.</summary>
internal sealed class KostoProcess : IDisposable
{
    private static readonly TimeSpan Limit = TimeSpan.FromMinutes(5);

    private readonly Process _process;
    private readonly ConcurrentQueue<string> _stdout = new();
    private readonly ConcurrentQueue<string> _stderr = new();
    private readonly TaskCompletionSource _ready = new(TaskCreationOptions.RunContinuationsAsynchronously);

    public KostoProcess(string home, params string[] args)
    {
        var start = new ProcessStartInfo(Path.Combine(AppContext.BaseDirectory, OperatingSystem.IsWindows() ? "kosto.exe" : "kosto"), args)
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
            Environment =
            {
                ["KOSTO_HOME"] = home,
                ["DOTNET_ROOT"] = Path.GetFullPath(Path.Combine(Path.GetDirectoryName(typeof(object).Assembly.Location), "../../..")),
            },
        };
        _process = Process.Start(start);
        _process.StandardInput.Close();
        _process.ErrorDataReceived += (_, line) => _stderr.Enqueue(line.Data);
        _process.OutputDataReceived += (_, line) =>
        {
            _stdout.Enqueue(line.Data);
            if (line.Data is "ready" or null)
            {
                _ready.TrySetResult();
            }
        };
        _process.BeginOutputReadLine();
        _process.BeginErrorReadLine();
    }

    public int Id => _process.Id;

    public bool HasExited => _process.HasExited;

    public string Stdout => string.Join('\n', _stdout);

    public string Stderr => string.Join('\n', _stderr);

    /// <summary>Waits for a service to print "ready".</summary>
    public async Task<KostoProcess> ReadyAsync()
    {
        await _ready.Task.WaitAsync(Limit);
        Assert.True(_stdout.Contains("ready"), Stderr);
        return this;
    }

    public async Task<int> ExitAsync()
    {
        await _process.WaitForExitAsync().WaitAsync(Limit);
        return _process.ExitCode;
    }

    /// <summary>SIGKILL, to this process alone.</summary>
    public void Kill()
    {
        _process.Kill();
        _process.WaitForExit(Limit);
    }

    /// <summary>Sends a signal such as INT or TERM. Unix only.</summary>
    public async Task SignalAsync(string name)
    {
        using var kill = Process.Start("/bin/sh", ["-c", $"kill -{name} {Id}"]);
        await kill.WaitForExitAsync();
    }

    public void Dispose()
    {
        Kill();
        _process.Dispose();
    }
}
