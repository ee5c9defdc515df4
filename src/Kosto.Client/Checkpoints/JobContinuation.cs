using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;
using Kosto.Client.Market;
using Kosto.Core.Crypto;
using Kosto.Core.Jobs;
using Kosto.Storage;

namespace Kosto.Client.Checkpoints;

/// <summary>
/// Carries a stopped job on, as a new job whose input is its checkpoint. The new job has a fresh key, since the secrets
/// of the old one's steps are known.
/// </summary>
internal sealed class JobContinuation(KostoClient client, ContinueOptions options, IProgress<JobProgress>? progress)
{
    private readonly ClientSession _session = client.Session;

    /// <returns>The job that now has the work, which an earlier call may have started.</returns>
    public async Task<JobId> RunAsync(JobId id, CancellationToken cancellation)
    {
        var (link, job) = await RefreshAsync(id, cancellation);
        while (job.ContinuedAs is { } nextId)
        {
            var (nextLink, next) = await RefreshAsync(nextId, cancellation);
            if (next.HasStoppedEarly() || next.ContinuedAs is not null)
            {
                (link, job) = (nextLink, next);
            }
            else if (next.Status is null or JobStatus.Failed)
            {
                break;
            }
            else
            {
                return next.Id;
            }
        }

        if (!job.HasStoppedEarly())
        {
            throw NothingToContinue(job);
        }

        return await FromResultAsync(link, job, cancellation) ?? await FromBrokerAsync(link, job.Id, cancellation);
    }

    private static KostoException NothingToContinue(ClientJob job)
    {
        var id = job.Id.Short;
        var (state, hint) = job switch
        {
            { Status: JobStatus.Failed, Continues: { } earlier } =>
                ("failed before it had a checkpoint of its own", $"Try `kosto job continue {earlier.Short}` again."),
            { Status: JobStatus.Failed } => ("failed without a checkpoint", "Run it again."),
            { Status: JobStatus.Uploading or JobStatus.Queued or JobStatus.Running or null } =>
                ("has not stopped", $"Wait for it with `kosto job get {id}`."),
            _ => ("has ended, and left no checkpoint", $"`kosto job get {id}` prints its output."),
        };
        return new KostoException(KostoError.Conflict, $"Job {id} cannot be continued: it {state}.", hint);
    }

    private static async Task<byte[]> ReadProgramAsync(IBlobStore results, ClientJob job, CancellationToken cancellation)
    {
        var blob = job.Terms.Program;
        if (!await results.ContainsAsync(blob.Hash, cancellation))
        {
            throw new KostoException(
                KostoError.NotFound,
                $"The program of job {job.Id.Short} is no longer kept.",
                $"Try `kosto job get {job.Id.Short} --checkpoint FILE`, and then `kosto run --resume FILE PROGRAM`.");
        }

        await using var ciphertext = await results.OpenAsync(blob.Hash, cancellation);
        await using var program = new DecryptingStream(ciphertext, job.Keys.ProgramBlobKey(), "program", blob);
        return Blobs.ReadWhole(program, blob.Bytes);
    }

    /// <summary>Pays for the stopped job's result, unless the broker hands a checkpoint over instead.</summary>
    private async Task<JobId?> FromResultAsync(BrokerLink link, ClientJob job, CancellationToken cancellation)
    {
        if (job is { HandedOver: not null, DeliverySecret: null })
        {
            return null;
        }

        var result = await new JobCollection(_session, link, job.Id, progress: null)
            .RunAsync(new JobOutput(), cancellation);
        job = await ReadAsync(job.Id, cancellation);
        if (StoppedResult.CheckpointOf(job, link.Results) is not { } checkpoint)
        {
            return result.CanContinue ? null : throw NothingToContinue(job);
        }

        var program = await ReadProgramAsync(link.Results, job, cancellation);
        return await SubmitAsync(link, job, program, checkpoint, cancellation);
    }

    private async Task<JobId> FromBrokerAsync(BrokerLink link, JobId id, CancellationToken cancellation)
    {
        var job = await ReadAsync(id, cancellation);
        var manifest = job.HandedOver ?? throw NothingToContinue(job);
        using var rebuilt = await HandedOverJob.FetchAsync(link, job, manifest, cancellation);
        return await SubmitAsync(link, job, rebuilt.Program, rebuilt.Checkpoint, cancellation);
    }

    private async Task<JobId> SubmitAsync(
        BrokerLink link, ClientJob job, byte[] program, Checkpoint checkpoint, CancellationToken cancellation)
    {
        var request = RequestFor(job, JobProgram.FromBytes(program, job.ProgramName)) with { Resume = checkpoint };
        var brokers = new BrokerChoice(_session, direct: job.Grants.Count > 0);
        var planned = await new JobPlanner(_session, brokers).PlanAsync(request, [link.Url], cancellation);
        var known = job.ContinuedAs;

        void Link(IWriter writer, ClientJob next)
        {
            // Two commands at once would otherwise each pay for the rest of the work.
            if (ClientTables.Job(writer, job.Id).ContinuedAs != known)
            {
                throw new KostoException(
                    KostoError.Conflict, $"Another command has just continued job {job.Id.Short}.", "Try again.");
            }

            ClientTables.UpdateJob(writer, job.Id, each => each with { ContinuedAs = next.Id });
            ClientTables.UpdateJob(writer, next.Id, each => each with { Continues = job.Id });
            known = next.Id;
        }

        return await new JobSubmission(_session, brokers, request, Link, progress).RunAsync(planned, cancellation);
    }

    /// <summary>The stopped job's limits and price, but for those that the caller changes.</summary>
    private JobRequest RequestFor(ClientJob job, JobProgram program)
    {
        var terms = job.Terms;
        var hadChosenSpacing = terms.Checkpoints is { Stretch: 1, Spacing.Count: > 0 };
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

    private async Task<(BrokerLink Link, ClientJob Job)> RefreshAsync(JobId id, CancellationToken cancellation)
    {
        var (link, job) = await client.FindAsync(id, cancellation);
        if (job is { DeliverySecret: null, Status: not null })
        {
            try
            {
                var view = await link.RetryAsync(() => link.Api.GetJobAsync(id, -1, cancellation), cancellation);
                job = await link.ApplyViewAsync(id, view, cancellation);
            }
            catch (KostoException error) when (error.Error == KostoError.NotFound)
            {
                // The broker has forgotten a job that ended long ago, and its checkpoint with it.
                job = job with { Status = JobStatus.Failed, StoppedFor = null, HandedOver = null, OffersCheckpoint = false };
            }
        }

        return (link, job);
    }

    private Task<ClientJob> ReadAsync(JobId id, CancellationToken cancellation) =>
        _session.Party.Store.ReadAsync(reader => ClientTables.Job(reader, id), cancellation);
}
