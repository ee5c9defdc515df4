using Kosto.Client.Market;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Client.Jobs;

/// <summary>What a client tidies in passing, and how it withdraws a job.</summary>
internal static class JobCleanup
{
    private const int CleanupsAtATime = 32;

    /// <summary>
    /// More than are done at a time, so that those for a broker that is down do not hold up the rest.
    /// </summary>
    private const int CleanupsInView = 1024;

    /// <summary>
    /// Cancels a job. One that the broker never heard of is announced first, since only the broker can free its locks.
    /// </summary>
    public static async Task<ClientJob> CancelAsync(BrokerLink link, ClientJob job, CancellationToken cancellation)
    {
        if (job.Status is null)
        {
            await Submitter.AnnounceAsync(link, job, cancellation);
        }

        job = await link.ApplyViewAsync(job.Id, await link.Api.CancelAsync(job.Id, cancellation), cancellation);
        return await new Collector(link, job.Id, null).SettleAsync(cancellation);
    }

    /// <summary>
    /// Gives up a job that its broker did not answer for. It is cancelled when that broker is next used.
    /// </summary>
    public static void Abandon(IWriter writer, JobId job)
    {
        writer.Delete(ClientTables.Reserves, job);
        if (ClientTables.Job(writer, job).Status is null)
        {
            writer.Put(ClientTables.Cleanups, new ScheduledCleanup(job, 0));
        }
    }

    /// <summary>
    /// Frees the locks of jobs that never reached their broker, and deletes results that were written out long ago.
    /// </summary>
    public static async Task TidyAsync(BrokerLink link, LocalTime now, CancellationToken cancellation)
    {
        var store = link.Party.Store;
        foreach (var job in await store.ReadAsync(reader => DueJobs(reader, link.Broker, now), cancellation))
        {
            if (job.Status is null)
            {
                await FreeLocksAsync(link, job, cancellation);
            }
            else
            {
                await DeleteResultsAsync(link, job, cancellation);
            }

            await store.WriteAsync(writer => writer.Delete(ClientTables.Cleanups, job.Id), cancellation);
        }
    }

    private static List<ClientJob> DueJobs(IReader reader, Address broker, LocalTime now) =>
    [
        .. reader.Scan(ClientTables.Cleanups, to: now.UnixSeconds, limit: CleanupsInView)
            .Select(cleanup => ClientTables.Job(reader, cleanup.Job))
            .Where(job => job.Broker == broker)
            .Take(CleanupsAtATime),
    ];

    private static async Task DeleteResultsAsync(BrokerLink link, ClientJob job, CancellationToken cancellation)
    {
        foreach (var delivery in job.Deliveries)
        {
            await link.Results.DeleteAsync(delivery.Receipt.Receipt.Result.Hash, cancellation);
        }

        // The program is kept beside a result that holds a checkpoint, and several such jobs may share it.
        static bool KeepsProgram(ClientJob each) => each.Deliveries.Any(one => one.Receipt.LastManifest() is not null);
        bool NeedsItLonger(ClientJob other) =>
            other.Terms.Program == job.Terms.Program && other.Terms.KeepUntil > job.Terms.KeepUntil
                && KeepsProgram(other);

        if (KeepsProgram(job)
            && !await link.Party.Store.ReadAsync(reader => reader.Scan(ClientTables.Jobs).Any(NeedsItLonger), cancellation))
        {
            await link.Results.DeleteAsync(job.Terms.Program.Hash, cancellation);
        }
    }

    private static async Task FreeLocksAsync(BrokerLink link, ClientJob job, CancellationToken cancellation)
    {
        var ledger = await link.Party.Store.ReadAsync(reader => Ledgers.Payer(reader, job.Terms.Channel), cancellation);
        if (ledger.Status != LedgerStatus.Active)
        {
            return;
        }

        try
        {
            await CancelAsync(link, job, cancellation);
        }
        catch (KostoException error) when (error.Error != KostoError.Unavailable)
        {
            // Its channel has closed, which frees its locks too.
        }
    }
}
