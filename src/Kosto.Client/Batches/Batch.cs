using Kosto.Client.Sharing;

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
    public const int MaxParallel = 200;

    /// <summary>Encrypts the files that the jobs share. Null for jobs that run on this machine.</summary>
    public SealingKit? SealingKit { get; init; }

    /// <summary>The fingerprint of the job that an earlier run submitted under a name, if one did.</summary>
    public Func<string, Hash?>? SubmittedAs { get; init; }

    /// <summary>Told of each job that takes another result's folder, with the archive that keeps that result.</summary>
    public Action<string, string>? Replacing { get; set; }

    public static Batch Local(BatchFolder folder, LocalRunner runner) => new(
        folder,
        (job, _, output, stop) => job.WithRequestAsync(request => runner.RunAsync(request, output, null, stop)));

    /// <summary>A fault that every other job would meet too lets those in flight finish, and starts no more.</summary>
    public async Task RunAsync(
        IReadOnlyList<BatchJob> jobs, int parallel, Action<BatchEnding> ended, CancellationToken cancellation)
    {
        using var sharing = new InputSharing([.. jobs.Select(job => job.Request)], SealingKit);
        KostoException? fatal = null;
        var options = new ParallelOptions { MaxDegreeOfParallelism = parallel, CancellationToken = cancellation };
        await Parallel.ForEachAsync(jobs.TakeWhile(_ => Volatile.Read(ref fatal) is null), options, async (job, stop) =>
        {
            try
            {
                ended(await RunOneAsync(job, sharing, stop));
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

    private async Task<BatchEnding> RunOneAsync(BatchJob job, InputSharing sharing, CancellationToken cancellation)
    {
        var report = folder.ReportOf(job.Name);
        Hash?[] earlier = [report?.Fingerprint, SubmittedAs?.Invoke(job.Name)];
        var fingerprint = await JobFingerprint.OfAsync(job, sharing, [.. earlier.OfType<Hash>()], cancellation);
        if (report?.Fingerprint == fingerprint)
        {
            return new BatchEnding(job.Name, report, null, Earlier: true);
        }

        if (ReplacedResults.Keep(folder.Root, job.Name) is { } archive)
        {
            Replacing?.Invoke(job.Name, archive);
        }

        job = job with { Request = job.Request with { Sharing = sharing } };
        var result = await folder.FillAsync(job.Name, output => run(job, fingerprint, output, cancellation));
        return new BatchEnding(job.Name, folder.Finish(job.Name, result, fingerprint), null, Earlier: false);
    }

    private static bool IsTheJobsOwn(KostoException error) => error.Error
        is KostoError.JobFailed or KostoError.TimedOut or KostoError.Cancelled or KostoError.IntegrityFailure or KostoError.NotFound or KostoError.LimitExceeded;
}
