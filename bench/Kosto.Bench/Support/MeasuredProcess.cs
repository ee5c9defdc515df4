using System.Diagnostics;
using Kosto.Configuration;

namespace Kosto.Bench.Support;

/// <summary>
/// The real <c>kosto</c> command in a process of its own, with the memory and processor time that it takes.
/// </summary>
internal sealed class MeasuredProcess : IAsyncDisposable
{
    private static readonly TimeSpan SampleInterval = TimeSpan.FromMilliseconds(10);

    private readonly Process _process;
    private readonly Task<string> _stderr;
    private long _peakBytes;

    public MeasuredProcess(KostoHome home, params string[] arguments)
    {
        var command = new ProcessStartInfo(Path.Combine(AppContext.BaseDirectory, "kosto"), arguments)
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
            Environment = { [KostoHome.Variable] = home.Root },
        };
        _process = Process.Start(command) ?? throw new InvalidOperationException("kosto did not start.");
        _stderr = _process.StandardError.ReadToEndAsync();
    }

    /// <summary>The system's high-water mark of resident memory, without child processes.</summary>
    public double PeakMib()
    {
        try
        {
            _process.Refresh();
            _peakBytes = Math.Max(_peakBytes, _process.PeakWorkingSet64);
        }
        catch (Exception error) when (error is InvalidOperationException or System.ComponentModel.Win32Exception)
        {
            // It has ended, and the last reading stands.
        }

        return _peakBytes / (double)(1 << 20);
    }

    /// <summary>With that of its living children, which only Linux names.</summary>
    public TimeSpan CpuTime() =>
        Process.GetProcesses()
            .Where(each => each.Id == _process.Id || IsChild(each.Id))
            .Aggregate(TimeSpan.Zero, (sum, each) => sum + each.TotalProcessorTime);

    /// <summary>What a service prints before "ready".</summary>
    public async Task<string> ReadyAsync(CancellationToken cancellation)
    {
        var said = "";
        for (string? line; (line = await _process.StandardOutput.ReadLineAsync(cancellation)) != "ready";)
        {
            said += line ?? throw new InvalidOperationException(await _stderr);
        }

        return said;
    }

    /// <summary>A command's stdout, once it has succeeded.</summary>
    public async Task<string> FinishAsync(CancellationToken cancellation)
    {
        var stdout = _process.StandardOutput.ReadToEndAsync(cancellation);
        while (!_process.HasExited)
        {
            PeakMib();
            await Task.Delay(SampleInterval, cancellation);
        }

        return _process.ExitCode == 0 ? await stdout : throw new InvalidOperationException(await _stderr);
    }

    public async ValueTask DisposeAsync()
    {
        _process.Kill();
        await _process.WaitForExitAsync();
        _process.Dispose();
    }

    private bool IsChild(int id)
    {
        try
        {
            return File.ReadLines($"/proc/{id}/status").Contains($"PPid:\t{_process.Id}");
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return false;
        }
    }
}
