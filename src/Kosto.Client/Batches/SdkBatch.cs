using System.Collections.Concurrent;

namespace Kosto.Client.Batches;

/// <summary>Runs a batch for a caller of the SDK, into the same folder as <c>kosto batch</c> would.</summary>
internal sealed class SdkBatch
{
    private readonly IReadOnlyList<BatchJob> _jobs;
    private readonly BatchOptions _options;
    private readonly IProgress<BatchJobResult>? _progress;

    public SdkBatch(IEnumerable<BatchJob> jobs, BatchOptions options, IProgress<BatchJobResult>? progress)
    {
        ArgumentNullException.ThrowIfNull(jobs);
        ArgumentNullException.ThrowIfNull(options);
        _jobs = [.. jobs.Take(BatchJob.MaxJobs + 1)];
        _options = options;
        _progress = progress;
    }

    public async Task<BatchResult> RunOnMarketAsync(KostoClient client, CancellationToken cancellation)
    {
        using var folder = CheckAndOpenFolder();
        var paid = await PaidBatch.OpenAsync(client, folder, _jobs, _options.MaxPrice, cancellation);
        var results = await RunAsync(paid.Batch, _options.Parallel ?? paid.DefaultParallel, cancellation);
        return new BatchResult(results, (await paid.ReadSpendingAsync()).Paid);
    }

    public async Task<BatchResult> RunLocallyAsync(LocalRunner runner, CancellationToken cancellation)
    {
        using var folder = CheckAndOpenFolder();
        var parallel = _options.Parallel ?? Environment.ProcessorCount;
        var results = await RunAsync(Batch.Local(folder, runner), parallel, cancellation);
        return new BatchResult(results, Amount.Sum(results.Select(result => result.Paid)));
    }

    private BatchFolder CheckAndOpenFolder()
    {
        if (_options.Parallel is < 1 or > Batch.MaxParallel)
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"{_options.Parallel} jobs in flight is out of range.",
                $"Choose from 1 to {Batch.MaxParallel}.");
        }

        JobList.Check(_jobs);
        return new BatchFolder(_options.Folder);
    }

    private async Task<List<BatchJobResult>> RunAsync(Batch batch, int parallel, CancellationToken cancellation)
    {
        var results = new ConcurrentDictionary<string, BatchJobResult>();
        void OnEnded(BatchEnding ending)
        {
            var result = new BatchJobResult(ending);
            results[ending.Name] = result;
            _progress?.Report(result);
        }

        await batch.RunAsync(_jobs, parallel, OnEnded, cancellation);
        return [.. _jobs.Select(job => results[job.Name])];
    }
}
