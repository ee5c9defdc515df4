namespace Kosto.Client.Batches;

/// <summary>How one job of a batch ended: with a report, or with Kosto's failure to run it.</summary>
/// <param name="Name">The job.</param>
/// <param name="Report">Its result.</param>
/// <param name="Failure">Why it has none. Running the batch again tries it anew.</param>
/// <param name="Earlier">An earlier run of the batch had finished it.</param>
internal sealed record BatchEnding(string Name, BatchReport? Report, KostoException? Failure, bool Earlier);

/// <summary>Runs the jobs that a folder has no result for, some at a time.</summary>
/// <param name="folder">Where results go.</param>
/// <param name="run">Runs one job, given its fingerprint.</param>
internal sealed class Batch(BatchFolder folder, Func<BatchJob, Hash, JobOutput, CancellationToken, Task<JobResult>> run)
{
    /// <summary>Told of each job that takes another result's folder, with the archive that keeps that result.</summary>
    public Action<string, string>? Replacing { get; set; }

    /// <summary>A fault that every other job would meet too lets those in flight finish, and starts no more.</summary>
    public async Task RunAsync(
        IReadOnlyList<BatchJob> jobs, int parallel, Action<BatchEnding> ended, CancellationToken cancellation)
    {
        var program = jobs[0].Request.Program.Module.Hash;
        KostoException? fatal = null;
        var options = new ParallelOptions { MaxDegreeOfParallelism = parallel, CancellationToken = cancellation };
        await Parallel.ForEachAsync(jobs.TakeWhile(_ => Volatile.Read(ref fatal) is null), options, async (job, stop) =>
        {
            try
            {
                ended(await RunOneAsync(job, await job.FingerprintAsync(program, stop), stop));
            }
            catch (KostoException error) when (IsTheJobsOwn(error))
            {
                ended(new BatchEnding(job.Name, null, error, Earlier: false));
            }
            catch (KostoException error)
            {
                Interlocked.CompareExchange(ref fatal, error, null);
            }
        });
        if (fatal is not null)
        {
            throw fatal;
        }
    }

    private async Task<BatchEnding> RunOneAsync(BatchJob job, Hash fingerprint, CancellationToken cancellation)
    {
        if (folder.ReportOf(job.Name) is { } report && report.Fingerprint == fingerprint)
        {
            return new BatchEnding(job.Name, report, null, Earlier: true);
        }

        if (ReplacedResults.Keep(folder.Root, job.Name) is { } archive)
        {
            Replacing?.Invoke(job.Name, archive);
        }

        var result = await folder.FillAsync(job.Name, output => run(job, fingerprint, output, cancellation));
        return new BatchEnding(job.Name, folder.Finish(job.Name, result, fingerprint), null, Earlier: false);
    }

    private static bool IsTheJobsOwn(KostoException error) => error.Error
        is KostoError.JobFailed or KostoError.TimedOut or KostoError.Cancelled or KostoError.IntegrityFailure or KostoError.NotFound or KostoError.LimitExceeded;
}
