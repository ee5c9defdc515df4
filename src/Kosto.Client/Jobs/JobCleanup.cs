using Kosto.Client.Market;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Client.Jobs;

/// <summary>What a client tidies in passing, and how it withdraws a job.</summary>
internal static class JobCleanup
{
    private const int ChoresAtATime = 32;

    /// <summary>More than are done at a time, so that those for a broker that is down do not hold up the rest.</summary>
    private const int ChoresInView = 1024;

    /// <summary>Cancels a job. One that the broker never heard of is announced first, since only the broker can free its locks.</summary>
    public static async Task<ClientJob> CancelAsync(BrokerLink link, ClientJob job, CancellationToken cancellation)
    {
        if (job.Status is null)
        {
            await Submitter.AnnounceAsync(link, job, cancellation);
        }

        job = await link.ApplyViewAsync(job.Id, await link.Api.CancelAsync(job.Id, cancellation), cancellation);
        return await new Collector(link, job.Id, null).SettleAsync(cancellation);
    }

    /// <summary>Gives up a job that its broker did not answer for. It is cancelled when that broker is next used.</summary>
    public static void Abandon(IWriter writer, JobId job)
    {
        writer.Delete(ClientTables.Reserves, $"{job}");
        if (writer.Job(job).Status is null)
        {
            writer.Put(ClientTables.Chores, new ScheduledCleanup(job, 0));
        }
    }

    /// <summary>Frees the locks of jobs that never reached their broker, and deletes results that were written out long ago.</summary>
    public static async Task TidyAsync(BrokerLink link, long now, CancellationToken cancellation)
    {
        var store = link.Party.Store;
        var due = await store.ReadAsync(
            reader => reader.Scan(ClientTables.Chores, to: now, limit: ChoresInView).Select(chore => reader.Job(chore.Job))
                .Where(job => job.Broker == link.Broker).Take(ChoresAtATime).ToList(),
            cancellation);
        foreach (var job in due)
        {
            if (job.Status is not null)
            {
                foreach (var delivery in job.Deliveries)
                {
                    await link.Results.DeleteAsync(delivery.Receipt.Receipt.Result.Hash, cancellation);
                }
            }
            else if (await store.ReadAsync(reader => Ledgers.Payer(reader, job.Terms.Channel).Status, cancellation) == LedgerStatus.Active)
            {
                try
                {
                    await CancelAsync(link, job, cancellation);
                }
                catch (KostoException error) when (error.Error != KostoError.Unavailable)
                {
                    // Its channel has closed, which frees its locks too.
                }
            }

            await store.WriteAsync(writer => writer.Delete(ClientTables.Chores, $"{job.Id}"), cancellation);
        }
    }
}
