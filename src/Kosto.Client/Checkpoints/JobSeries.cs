using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;

namespace Kosto.Client.Checkpoints;

/// <summary>The jobs that have carried one program on, one after another.</summary>
internal static class JobSeries
{
    /// <summary>
    /// The job of the series that has come furthest, as its broker now reports it. One that failed before it had a
    /// checkpoint is passed over, since the one before it still has the work.
    /// </summary>
    public static async Task<ClientJob> FindLatestAsync(KostoClient client, JobId id, CancellationToken cancellation)
    {
        var job = await RefreshAsync(client, id, cancellation);
        while (HasNoWork(job) && job.Continues is { } earlier)
        {
            job = await RefreshAsync(client, earlier, cancellation);
        }

        while (job.ContinuedAs is { } later)
        {
            var next = await RefreshAsync(client, later, cancellation);
            if (HasNoWork(next))
            {
                break;
            }

            job = next;
        }

        return job;
    }

    /// <summary>
    /// A job that is still uploading was left by a command that has ended, or would not be asked about.
    /// </summary>
    public static bool HasNoWork(ClientJob job) =>
        job is { Status: null or JobStatus.Uploading or JobStatus.Failed, DeliverySecret: null, ContinuedAs: null }
        && !job.HasStoppedEarly();

    private static async Task<ClientJob> RefreshAsync(KostoClient client, JobId id, CancellationToken cancellation)
    {
        var (link, job) = await client.FindAsync(id, cancellation);
        if (job is not { DeliverySecret: null, Status: not null })
        {
            return job;
        }

        try
        {
            var view = await link.RetryAsync(() => link.Api.GetJobAsync(id, -1, cancellation), cancellation);
            return await link.ApplyViewAsync(id, view, cancellation);
        }
        catch (KostoException error) when (error.Error == KostoError.NotFound)
        {
            // The broker has forgotten a job that ended long ago, and its checkpoint with it.
            return job with { Status = JobStatus.Failed, HandedOver = null, OffersCheckpoint = false };
        }
    }
}
