using Kosto.Client.Checkpoints;
using Kosto.Client.Results;
using Kosto.Common.Receipts;
using Kosto.Payments.Channels;
using Kosto.Storage;

namespace Kosto.Client.Jobs;

/// <summary>
/// Decrypts a delivered job's result into its output. It needs no broker, and can be repeated while the result is kept.
/// </summary>
internal static class ResultOpener
{
    public static async Task<JobResult> OpenAsync(
        Party party, IBlobStore results, ClientJob job, JobOutput output, CancellationToken cancellation)
    {
        if (job.Delivered() is not { Receipt: var signed } delivery || job.DeliverySecret is not { } secret)
        {
            throw new InvalidOperationException("The job has not been delivered.");
        }

        var receipt = signed.Receipt;
        if (!await results.ContainsAsync(receipt.Result.Hash, cancellation))
        {
            throw new KostoException(
                KostoError.NotFound,
                $"The result of job {job.Id.Short} was collected, and is no longer kept.",
                "Run the job again.");
        }

        await using var ciphertext = await results.OpenAsync(receipt.Result.Hash, cancellation);
        await using var archive = signed.OpenResult(ciphertext, job.Keys, secret);
        var last = receipt.History?.Last;
        var unpacked = last is null ? (Stream)archive : new PrefixStream(archive, last.Offset);
        var result = await Task.Factory.StartNew(
            () => ResultUnpacker.Unpack(unpacked, receipt.Outcome, output, cancellation),
            cancellation,
            TaskCreationOptions.LongRunning,
            TaskScheduler.Default);

        // Only a result that has reached its output is ever deleted.
        await party.Store.WriteAsync(
            writer =>
            {
                ClientTables.UpdateJob(writer, job.Id, each => each with { ExitCode = result.ExitCode });
                writer.Put(ClientTables.Cleanups, new ScheduledCleanup(job.Id, job.Terms.KeepUntil));
            },
            cancellation);
        return result with
        {
            JobId = job.Id,
            Units = receipt.JobUnits(),
            TotalUnits = receipt.TotalUnits(),
            CanContinue = last is not null,
            Tee = signed.Runner.Kind,
            Disclose = parts => ReceiptFile.Create(signed, job.Terms, job.Keys, secret, parts) with
            {
                Lineage = receipt.History is { } history
                    ? Lineage.Trace(history.Origin, [.. delivery.Origins, .. job.Lineage])
                    : null,
            },
        };
    }
}
