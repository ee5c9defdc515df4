using Kosto.Core.Text;
using Kosto.Storage;
using Microsoft.Extensions.Logging;

namespace Kosto.Node.Attempts;

/// <summary>
/// Whether the node can store results. One that cannot must take no work, since its clients would pay for every step
/// and get nothing.
/// </summary>
internal sealed partial class StorageHealth(IBlobStore blobs, TimeProvider clock, ILogger logger)
{
    private const long FirstProbeBytes = 4 << 10;
    private const long SpareBytes = 1 << 20;
    private const long MostProbeBytes = 256 << 20;
    private static readonly TimeSpan ProbeInterval = TimeSpan.FromSeconds(15);

    /// <summary>The next trial write, or null while none is needed. The first one is at the start.</summary>
    private volatile Trial? _trial = new(null, FirstProbeBytes, DateTimeOffset.MinValue);

    /// <summary>Why no work should be taken, or null.</summary>
    public string? Problem => _trial?.Cause is { } cause ? $"results cannot be stored ({cause})" : null;

    /// <summary>Stops work until a trial write of twice as many bytes succeeds.</summary>
    public void NoteFailure(KostoException error, long bytesWritten)
    {
        var bytes = Math.Min(MostProbeBytes, (2 * bytesWritten) + SpareBytes);
        Fail(error, Math.Max(bytes, _trial?.Bytes ?? 0));
    }

    public async Task ProbeAsync(CancellationToken cancellation)
    {
        if (_trial is not { } trial || clock.GetUtcNow() < trial.NotBefore)
        {
            return;
        }

        try
        {
            var probe = await blobs.CreateAsync(sink => FillAsync(sink, trial.Bytes, cancellation), cancellation);
            await blobs.DeleteAsync(probe.Hash, CancellationToken.None);
        }
        catch (KostoException error) when (error.Error == KostoError.StoreFailure)
        {
            Fail(error, trial.Bytes);
            return;
        }

        // If a result failed to be stored during this trial, it has put a new trial in its place, which stays.
        var latestTrial = Interlocked.CompareExchange(ref _trial, null, trial);
        var hasRecovered = ReferenceEquals(latestTrial, trial);
        if (hasRecovered && trial.Cause is not null)
        {
            LogRecovered(logger);
        }
    }

    private static async Task FillAsync(Stream sink, long bytes, CancellationToken cancellation)
    {
        // Random bytes take their full room on a file system that compresses.
        var block = new byte[Math.Min(bytes, SpareBytes)];
        new Random(0).NextBytes(block);
        for (var left = bytes; left > 0; left -= block.Length)
        {
            await sink.WriteAsync(block.AsMemory(0, (int)Math.Min(left, block.Length)), cancellation);
        }
    }

    [LoggerMessage(LogLevel.Error, "Taking no new work, since results cannot be stored: {Cause}")]
    private static partial void LogFailed(ILogger logger, string cause);

    [LoggerMessage(LogLevel.Information, "Results can be stored again")]
    private static partial void LogRecovered(ILogger logger);

    private void Fail(KostoException error, long bytes)
    {
        var cause = Printable.Line(error.Message).TrimEnd('.');
        if (_trial?.Cause is null)
        {
            LogFailed(logger, cause);
        }

        _trial = new Trial(cause, bytes, clock.GetUtcNow() + ProbeInterval);
    }

    private sealed record Trial(string? Cause, long Bytes, DateTimeOffset NotBefore);
}
