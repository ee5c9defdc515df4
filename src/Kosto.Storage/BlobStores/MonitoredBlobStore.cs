using Kosto.Core.Jobs;
using Kosto.Core.Text;

namespace Kosto.Storage.BlobStores;

/// <summary>
/// Knows whether a blob store works, from the calls that pass through it and from a small blob that it writes, reads
/// and deletes when asked.
/// </summary>
internal sealed class MonitoredBlobStore(IBlobStore inner, TimeProvider clock) : IBlobStore
{
    /// <summary>A finding stands for this long, which bounds what frequent health checks cost in a bucket.</summary>
    public static readonly TimeSpan FindingLifetime = TimeSpan.FromSeconds(10);

    public static readonly TimeSpan ProbeTimeout = TimeSpan.FromSeconds(20);

    /// <summary>A health check that would wait longer for the probe gets the finding before it.</summary>
    public static readonly TimeSpan ProbeWait = TimeSpan.FromSeconds(2);

    /// <summary>Random, so that no job and no other replica names the same blob.</summary>
    private readonly byte[] _sample = Guid.NewGuid().ToByteArray();
    private readonly Lock _gate = new();
    private Task _probe = Task.CompletedTask;
    private volatile Finding? _finding;

    /// <summary>Why the store cannot be used, or null if it can.</summary>
    public async Task<string?> CheckAsync(CancellationToken cancellation)
    {
        await ProbeIfDue()
            .WaitAsync(ProbeWait, clock, cancellation)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return _finding?.Problem;
    }

    public Task PutAsync(BlobRef blob, Stream content, CancellationToken cancellation) =>
        ObserveAsync(() => inner.PutAsync(blob, content, cancellation));

    public Task<BlobRef> CreateAsync(Func<Stream, Task> write, CancellationToken cancellation) =>
        ObserveAsync(() => inner.CreateAsync(write, cancellation));

    public Task<Stream> OpenAsync(Hash blob, CancellationToken cancellation) =>
        ObserveAsync(() => inner.OpenAsync(blob, cancellation));

    public Task<bool> ContainsAsync(Hash blob, CancellationToken cancellation) =>
        ObserveAsync(() => inner.ContainsAsync(blob, cancellation));

    public Task DeleteAsync(Hash blob, CancellationToken cancellation) =>
        ObserveAsync(() => inner.DeleteAsync(blob, cancellation));

    private Task ProbeIfDue()
    {
        lock (_gate)
        {
            if (_probe.IsCompleted
                && (_finding is not { } finding || clock.GetElapsedTime(finding.Timestamp) >= FindingLifetime))
            {
                _probe = Task.Run(ProbeAsync);
            }

            return _probe;
        }
    }

    private async Task ProbeAsync()
    {
        using var timeout = new CancellationTokenSource(ProbeTimeout, clock);
        var blob = new BlobRef(Hash.Of(_sample), _sample.Length);
        try
        {
            await inner.PutAsync(blob, new MemoryStream(_sample), timeout.Token).ConfigureAwait(false);
            using (var stored = await inner.OpenAsync(blob.Hash, timeout.Token).ConfigureAwait(false))
            {
                await stored.CopyToAsync(Stream.Null, timeout.Token).ConfigureAwait(false);
            }

            await inner.DeleteAsync(blob.Hash, timeout.Token).ConfigureAwait(false);
            Note(null);
        }
        catch (Exception error)
        {
            // Whatever stops the probe would stop a job's blob too.
            Note(timeout.IsCancellationRequested ? "its blob store does not answer" : ProblemOf(error));
        }
    }

    private static string ProblemOf(Exception error) => $"its blob store fails: {Printable.Line(error.Message)}";

    private Task<bool> ObserveAsync(Func<Task> call) => ObserveAsync(async () =>
    {
        await call().ConfigureAwait(false);
        return true;
    });

    /// <summary>A caller's own mistakes, such as content that is not its hash, say nothing about the store.</summary>
    private async Task<T> ObserveAsync<T>(Func<Task<T>> call)
    {
        try
        {
            return await call().ConfigureAwait(false);
        }
        catch (KostoException error) when (error.Error == KostoError.StoreFailure)
        {
            Note(ProblemOf(error));
            throw;
        }
    }

    private void Note(string? problem) => _finding = new Finding(problem, clock.GetTimestamp());

    private sealed record Finding(string? Problem, long Timestamp);
}
