using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;

namespace Kosto.Client.Batches;

/// <summary>Cancels the jobs of a batch that have not ended.</summary>
internal static class BatchCancellation
{
    private const int AtATime = 16;

    /// <param name="client">The client that submitted them.</param>
    /// <param name="jobs">The batch's jobs, oldest first.</param>
    /// <param name="refused">Told of each job that could not be cancelled, on any thread.</param>
    /// <param name="cancellation">Stops the asking.</param>
    /// <returns>How many were cancelled.</returns>
    public static async Task<int> CancelAsync(
        KostoClient client, IEnumerable<ClientJob> jobs, Action<KostoException> refused, CancellationToken cancellation)
    {
        // The newest go first, so that a slot which is freed does not start a job that is about to be cancelled.
        var unfinished = jobs
            .Where(job => job is { DeliverySecret: null, StoppedFor: null, Status: not JobStatus.Failed })
            .Reverse();
        var cancelled = 0;
        await Parallel.ForEachAsync(unfinished, new ParallelOptions { MaxDegreeOfParallelism = AtATime, CancellationToken = cancellation }, async (job, stop) =>
        {
            try
            {
                await client.CancelAsync(job.Id, stop);
                Interlocked.Increment(ref cancelled);
            }
            catch (KostoException error) when (error.Error is KostoError.Conflict or KostoError.NotFound)
            {
                refused(error);
            }
        });
        return cancelled;
    }
}
