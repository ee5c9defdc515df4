using Kosto.Client.Requests;
using Kosto.Core.Jobs;

namespace Kosto.Client.Sharing;

/// <summary>
/// The large sources that the jobs of a batch have in common, or those of one job by itself. Each is read once, when a
/// job first needs it, so all jobs see the same files.
/// </summary>
internal sealed class InputSharing : IDisposable
{
    private readonly SealingKit? _kit;
    private readonly long _storageBytes;
    private readonly HashSet<InputSource> _chosen;
    private readonly Dictionary<InputSource, Task<SourceDigest>> _reads = [];
    private readonly Dictionary<InputSource, SharedInput> _sealed = [];
    private readonly CancellationTokenSource _stop = new();

    /// <param name="requests">The jobs.</param>
    /// <param name="kit">Null for jobs that run on this machine, which need only the digests.</param>
    public InputSharing(IReadOnlyList<JobRequest> requests, SealingKit? kit)
    {
        var leastUses = Math.Min(2, requests.Count);
        var mostUsedFirst = requests.SelectMany(InputPart.Of).CountBy(part => part.Source)
            .Where(uses => uses.Value >= leastUses)
            .OrderByDescending(uses => uses.Value)
            .Select(uses => uses.Key);
        _chosen = [.. mostUsedFirst.Where(IsLargeAndReadable).Take(Terms.MaxSharedInputs)];
        _storageBytes = requests.Max(request => request.StorageBytes);
        _kit = kit;
    }

    /// <returns>Null unless the source is one of those that are shared.</returns>
    public async Task<SourceDigest?> DigestAsync(InputSource source, CancellationToken cancellation) =>
        _chosen.Contains(source) ? await StartReading(source).WaitAsync(cancellation) : null;

    /// <returns>For each <see cref="InputPart"/> of the request, its shared input or null.</returns>
    public async Task<IReadOnlyList<SharedInput?>> SealAsync(JobRequest request, CancellationToken cancellation)
    {
        List<SharedInput?> inputs = [];
        var room = Terms.MaxSharedInputs;
        foreach (var part in InputPart.Of(request))
        {
            var isShared = room > 0 && await DigestAsync(part.Source, cancellation) is not null;
            room -= isShared ? 1 : 0;
            lock (_reads)
            {
                inputs.Add(isShared ? _sealed[part.Source] : null);
            }
        }

        return inputs;
    }

    public void Dispose()
    {
        _stop.Cancel();
        lock (_reads)
        {
            foreach (var input in _sealed.Values)
            {
                input.Dispose();
            }
        }
    }

    /// <summary>A source that cannot be read is left to its own jobs, so that it fails no others.</summary>
    private static bool IsLargeAndReadable(InputSource source)
    {
        try
        {
            return source.IsLarge();
        }
        catch (KostoException)
        {
            return false;
        }
    }

    /// <summary>Reading can take minutes, so it does not take a pool thread.</summary>
    private Task<SourceDigest> StartReading(InputSource source)
    {
        lock (_reads)
        {
            if (!_reads.TryGetValue(source, out var read))
            {
                read = Task.Factory.StartNew(
                    () => Read(source), _stop.Token, TaskCreationOptions.LongRunning, TaskScheduler.Default);
                _reads.Add(source, read);
            }

            return read;
        }
    }

    private SourceDigest Read(InputSource source)
    {
        if (_kit is null)
        {
            return InputPacker.PackShared(source, _storageBytes, Stream.Null, _stop.Token);
        }

        var input = SharedInput.Seal(source, _storageBytes, _kit, _stop.Token);
        lock (_reads)
        {
            _sealed.Add(source, input);
            if (_stop.IsCancellationRequested)
            {
                input.Dispose();
            }
        }

        return input.Digest;
    }
}
