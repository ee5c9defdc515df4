using Kosto.BrokerApi.Messages;
using Kosto.Client.Checkpoints;
using Kosto.Client.Local;
using Kosto.Client.Market;
using Kosto.Client.Results;

namespace Kosto.Client.Jobs;

/// <summary>
/// Waits for one job and writes what it has to give: its result, or the output so far and a checkpoint. A job that was
/// cut short and can go on gives a result with an <see cref="JobResult.Interruption"/>.
/// </summary>
internal sealed class JobCollection(ClientSession session, BrokerLink link, JobId id, IProgress<JobProgress>? progress)
{
    public async Task<JobResult> RunAsync(JobOutput output, CancellationToken cancellation)
    {
        output.CheckPlaces();
        var collector = new Collector(link, id, progress);
        ClientJob job;
        try
        {
            job = await collector.ObtainAsync(cancellation);
        }
        catch (KostoException failure)
        {
            job = await session.Party.Store.ReadAsync(reader => ClientTables.Job(reader, id), cancellation);
            if (job.HandedOver is null)
            {
                throw;
            }

            return await WriteHandedOverAsync(job, failure, output, cancellation);
        }

        var result = await ResultOpener.OpenAsync(session.Party, session.Results, job, output, cancellation);
        if (output.CheckpointFile is { } path && StoppedResult.CheckpointOf(job, session.Results) is { } checkpoint)
        {
            await Task.Run(() => CheckpointFile.Save(path, checkpoint), cancellation);
        }

        var settled = await collector.SettleAsync(cancellation);
        result = result with { Bill = settled.Bill() };
        progress?.Report(new JobProgress(JobStage.Delivered) { JobId = id, Units = result.Units, Tee = result.Tee });
        if (result.Outcome != Outcome.Stopped)
        {
            return result;
        }

        var cause = settled.StoppedFor ?? new Problem(KostoError.JobFailed, "The job's node stopped it unasked.");
        return result with { Interruption = WithHint(cause.ToException()) };
    }

    private async Task<JobResult> WriteHandedOverAsync(
        ClientJob job, KostoException failure, JobOutput output, CancellationToken cancellation)
    {
        var manifest = job.HandedOver ?? throw failure;
        var result = new JobResult { Outcome = Outcome.Stopped, Units = manifest.JobUnits };

        // A job that has lost its last node gives no output, since only its user knows whether it is to go on.
        var showsOutput = failure.Error is KostoError.TimedOut or KostoError.Cancelled && output.HasAnyPlace;
        if (showsOutput || output.CheckpointFile is not null)
        {
            using var rebuilt = await HandedOverJob.FetchAsync(link, job, manifest, cancellation);
            var shown = showsOutput ? output : new JobOutput();
            result = await LocalOutput.WriteAsync(rebuilt.Run, shown, cancellation);
            result = result with { Outcome = Outcome.Stopped, ExitCode = null, Trap = null, Units = manifest.JobUnits };
            if (output.CheckpointFile is { } path)
            {
                await Task.Run(() => CheckpointFile.Save(path, rebuilt.Checkpoint), cancellation);
            }
        }

        return result with
        {
            JobId = id,
            TotalUnits = new Units(job.UnitsBefore.Count + manifest.JobUnits.Count),
            Bill = job.Bill(),
            Tee = job.Tee,
            CanContinue = true,
            Interruption = WithHint(failure),
        };
    }

    private KostoException WithHint(KostoException cause)
    {
        var more = cause.Error == KostoError.TimedOut ? ", with a new --timeout if it needs one" : "";
        return new KostoException(
            cause.Error, cause.Message, $"Its work is kept. `kosto job continue {id.Short}` carries on{more}.");
    }
}
