using System.Runtime.InteropServices;

namespace Kosto.Cli.Serve;

/// <summary>
/// Ctrl+C and SIGTERM for a service: the first asks it to finish its work, the second to stop now, and a third ends the
/// process.
/// </summary>
internal sealed class StopSignals : IDisposable
{
    private readonly CancellationTokenSource _asked;
    private readonly CancellationTokenSource _insisted = new();
    private readonly PosixSignalRegistration[] _registrations;
    private int _count;

    /// <param name="cancellation">Counts as the first signal.</param>
    public StopSignals(CancellationToken cancellation)
    {
        _asked = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        _registrations = [PosixSignalRegistration.Create(PosixSignal.SIGINT, Receive), PosixSignalRegistration.Create(PosixSignal.SIGTERM, Receive)];
    }

    public CancellationToken Asked => _asked.Token;

    public CancellationToken Insisted => _insisted.Token;

    /// <summary>The sources are left to the collector, since a signal may be on its way to them.</summary>
    public void Dispose() => Array.ForEach(_registrations, registration => registration.Dispose());

    private void Receive(PosixSignalContext signal)
    {
        var count = Interlocked.Increment(ref _count);
        signal.Cancel = count <= 2;
        _ = (count == 1 ? _asked : _insisted).CancelAsync();
    }
}
