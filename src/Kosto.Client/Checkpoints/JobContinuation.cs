using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;
using Kosto.Client.Market;
using Kosto.Core.Jobs;

namespace Kosto.Client.Checkpoints;

/// <summary>
/// Carries a stopped job on, as a new job whose input is its checkpoint. The new job has a fresh key, since the secrets
/// of the old one's steps are known.
/// </summary>
internal sealed class JobContinuation(KostoClient client, ContinueOptions options, IProgress<JobProgress>? progress)
{
    /// <returns>The job that now has the work, which an earlier call may have started.</returns>
    public async Task<JobId> RunAsync(JobId id, CancellationToken cancellation)
    {
        var job = await JobSeries.FindLatestAsync(client, id, cancellation);
        if (!job.HasStoppedEarly())
        {
            return job.Id == id || JobSeries.HasNoWork(job) ? throw NothingToContinue(job) : job.Id;
        }

        using var stopped = await StoppedJob.OpenAsync(client, job.Id, cancellation)
            ?? throw NothingToContinue(job with { Status = JobStatus.Delivered });
        var program = JobProgram.FromBytes(await stopped.ReadProgramAsync(cancellation), job.ProgramName);
        var request = RequestFor(job, program) with { Resume = stopped.Checkpoint };
        var session = client.Session;
        var brokers = new BrokerChoice(session, direct: job.Grants.Count > 0);
        var planned = await new JobPlanner(session, brokers).PlanAsync(request, [stopped.Link.Url], cancellation);
        var submission = new JobSubmission(
            session, brokers, request, (writer, next) => stopped.NoteContinuedAs(writer, next.Id), progress);
        return await submission.RunAsync(planned, cancellation);
    }

    private static KostoException NothingToContinue(ClientJob job)
    {
        var id = job.Id.Short;
        var (state, hint) = job.Status switch
        {
            JobStatus.Failed => ("ended without a checkpoint", "Run it again."),
            JobStatus.Uploading or JobStatus.Queued or JobStatus.Running or null =>
                ("has not stopped", $"Wait for it with `kosto job get {id}`."),
            _ => ("has ended, and left no checkpoint", $"`kosto job get {id}` prints its output."),
        };
        return new KostoException(KostoError.Conflict, $"Job {id} cannot be continued: it {state}.", hint);
    }

    /// <summary>The stopped job's limits and price, but for those that the caller changes.</summary>
    private JobRequest RequestFor(ClientJob job, JobProgram program)
    {
        var terms = job.Terms;
        var hadChosenSpacing = terms.Checkpoints?.HasChosenSpacing() == true;
        var hadManyRetries = terms.Ladders.Count > JobRequest.DefaultRetries + 1 && !hadChosenSpacing;
        return new JobRequest(program)
        {
            Budget = options.Budget ?? terms.Budget,
            Timeout = options.Timeout ?? TimeSpan.FromSeconds(terms.Deadline - terms.CreatedAt),
            MaxPrice = options.MaxPrice ?? job.MaxPrice,
            ChosenRetries = options.Retries ?? (hadManyRetries ? terms.Ladders.Count - 1 : null),
            CheckpointEvery = options.CheckpointEvery ?? (hadChosenSpacing ? terms.Checkpoints?.Spacing : null),
            ReturnFiles = options.ReturnFiles || job.ReturnsFiles,
            MemoryBytes = terms.MemoryBytes,
            StorageBytes = terms.StorageBytes,
            Alpha = (decimal)terms.Pricing.AlphaPpm / Pricing.Million,
            AvoidNodes = [.. job.Avoid.Select(node => $"{node}")],
        };
    }
}
