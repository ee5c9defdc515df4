using Kosto.BrokerApi.Messages;

namespace Kosto.Client.Batches;

/// <summary>A batch that is ready to run on a market, with what its earlier runs have cost.</summary>
/// <param name="Batch">Runs the jobs.</param>
/// <param name="Market">Has the jobs that this home folder submitted.</param>
/// <param name="Info">What the first broker says of itself.</param>
/// <param name="PaidElsewhere">What the folder's other results cost.</param>
internal sealed record PaidBatch(Batch Batch, BatchMarket Market, MarketInfo Info, Amount PaidElsewhere)
{
    /// <summary>Jobs in flight for each slot, so that a node's next job is already waiting when it ends one.</summary>
    public const int JobsPerSlot = 3;

    public int DefaultParallel =>
        Math.Clamp(JobsPerSlot * Info.Offers.Sum(listed => listed.Offer.Slots), 1, Batch.MaxParallel);

    public Amount PaidSoFar => Market.Paid + PaidElsewhere;

    /// <summary>Counts the earlier runs against <paramref name="cap"/>, the most that all runs may cost.</summary>
    public static async Task<PaidBatch> OpenAsync(
        KostoClient client, BatchFolder folder, IReadOnlyList<BatchJob> jobs, Amount? cap, CancellationToken stop)
    {
        var allowance = new SpendingCap(cap);
        var market = new BatchMarket(client, folder.Id, allowance);
        var submitted = await market.LoadAsync(stop);

        // A private market keeps no record of its own from one run to the next.
        var paidElsewhere = Amount.Sum(
            jobs.Where(job => !submitted.Contains(job.Name))
                .Select(job => folder.ReportOf(job.Name)?.Paid ?? Amount.Zero));
        allowance.Carry(paidElsewhere);
        var info = await client.WithFirstBrokerAsync((_, listed) => Task.FromResult(listed), stop);

        var share = cap?.Scale(1, jobs.Count);
        Task<JobResult> RunAsync(BatchJob job, Hash fingerprint, JobOutput output, CancellationToken cancellation)
        {
            var withShare = job with { Request = job.Request with { BatchShare = share } };
            return market.RunAsync(withShare, fingerprint, output, cancellation);
        }

        var batch = new Batch(folder, RunAsync)
        {
            SealingKit = client.Session.SealingKit(),
            SubmittedAs = market.FingerprintOf,
        };
        return new PaidBatch(batch, market, info, paidElsewhere);
    }

    public async Task<BatchSpending> ReadSpendingAsync()
    {
        var spending = await Market.ReadSpendingAsync(CancellationToken.None);
        return spending with { Paid = spending.Paid + PaidElsewhere };
    }
}
