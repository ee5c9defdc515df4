using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;
using Kosto.Client.Market;
using Kosto.Payments.Channels;
using Kosto.Storage;

namespace Kosto.Client.Batches;

/// <summary>
/// Runs a batch's jobs on the market. Each is tied to its place in the batch by the transaction that locks its price, so a
/// resumed batch collects what it had submitted and pays for nothing twice.
/// </summary>
internal sealed class BatchMarket(KostoClient client, Hash batch, SpendingCap allowance)
{
    private static readonly Table<Entry> Entries = new("batch-jobs", entry => $"{entry.Job}", entry => $"{entry.Batch}", entry => entry.CreatedAtTicks);

    private readonly IStore _store = client.Session.Party.Store;
    private readonly Dictionary<string, (Entry Entry, Amount Cost)> _latest = [];
    private readonly Lock _gate = new();
    private readonly Dictionary<JobId, Amount> _bills = [];
    private Amount _paid;

    public BatchWaits Waits { get; } = new(client);

    /// <summary>What the batch's jobs had cost when each was last looked at, whether or not it has a result.</summary>
    public Amount Paid
    {
        get
        {
            lock (_gate)
            {
                return _paid;
            }
        }
    }

    /// <summary>Every job that any run of the batch submitted, oldest first.</summary>
    public Task<List<ClientJob>> ReadJobsAsync(CancellationToken cancellation) =>
        _store.ReadAsync(reader => reader.Scan(Entries, $"{batch}").Select(entry => reader.Job(entry.Job)).ToList(), cancellation);

    public Task<BatchSpending> ReadSpendingAsync(CancellationToken cancellation) => _store.ReadAsync(
        reader =>
        {
            var jobs = reader.Scan(Entries, $"{batch}").Select(entry => entry.Job).ToHashSet();
            var locks = reader.Scan(Ledgers.Outgoing, Ledgers.Live).SelectMany(ledger => ledger.Locks).Where(owed => owed.Job is { } job && jobs.Contains(job));
            return new BatchSpending(Amount.Sum(jobs.Select(job => reader.Job(job).Bill().Total)), LockedMoney.Of(reader, locks));
        },
        cancellation);

    /// <summary>Counts earlier runs against the cap.</summary>
    /// <returns>The names of the jobs that they submitted.</returns>
    public async Task<IReadOnlySet<string>> LoadAsync(CancellationToken cancellation)
    {
        var earlier = await _store.ReadAsync(reader => reader.Scan(Entries, $"{batch}").Select(entry => (entry, CostOf(reader, entry.Job))).ToList(), cancellation);
        foreach (var (entry, cost) in earlier)
        {
            allowance.Carry(cost.Most);
            NoteBill(entry.Job, cost.Billed);
            _latest[entry.Name] = (entry, cost.Most);
        }

        return _latest.Keys.ToHashSet();
    }

    public async Task<JobResult> RunAsync(BatchJob job, Hash fingerprint, JobOutput output, CancellationToken cancellation)
    {
        if (_latest.TryGetValue(job.Name, out var earlier) && earlier.Entry.Fingerprint == fingerprint)
        {
            allowance.Carry(Amount.Zero, inFlight: 1);
            try
            {
                if (await IsWorthCollectingAsync(earlier.Entry, cancellation) && await Waits.CollectAsync(earlier.Entry.Job, output, cancellation) is var result
                    && !earlier.Entry.WasCutShort(result))
                {
                    return result;
                }
            }
            finally
            {
                await SettleAsync(earlier.Cost, earlier.Entry.Job);
            }
        }

        return await job.WithRequestAsync(request => SubmitAndCollectAsync(job.Name, request with { WaitsForRoom = true }, fingerprint, output, cancellation));
    }

    /// <summary>What a job has cost, and the most that it can still come to.</summary>
    private static (Amount Billed, Amount Most) CostOf(IReader reader, JobId id)
    {
        var job = reader.Job(id);
        var over = job.DeliverySecret is not null || job.Status == JobStatus.Failed;
        var billed = job.Bill().Total;
        return (billed, over && Ledgers.Payer(reader, job.Terms.Channel).Locks.All(owed => owed.Job != id) ? billed : PriceQuote.MostOf(job.Terms.Pricing, job.Terms.Ladders.Count));
    }

    private async Task<JobResult> SubmitAndCollectAsync(string name, JobRequest request, Hash fingerprint, JobOutput output, CancellationToken cancellation)
    {
        while (true)
        {
            var changed = allowance.Changed;
            var (planned, entry) = (default((Submitter, Plan Plan)?), default(Entry));
            try
            {
                planned = await TryReserveAsync(request, cancellation);
                if (planned is { Plan.Quote: var quote } reserved)
                {
                    void Record(IWriter writer, ClientJob made) => writer.Put(
                        Entries, entry = new Entry(made.Id, batch, name, fingerprint, made.CreatedAt.UtcTicks, allowance.Cap is not null && quote.Budget < request.Budget));
                    var result = await Waits.CollectAsync(await client.SubmitAsync(request, reserved, Record, null, cancellation), output, cancellation);
                    return entry?.WasCutShort(result) == true ? throw CapReached(null) : result;
                }
            }
            catch (KostoException error) when (entry is null && error.Error is KostoError.InsufficientFunds or KostoError.LimitExceeded
                && (changed.IsCompleted || allowance.Read().InFlight > (planned is null ? 0 : 1)) && request.Stdin is not { CanSeek: false })
            {
                // The channel is full of this batch's own jobs.
                request.Stdin?.Seek(0, SeekOrigin.Begin);
            }
            finally
            {
                if (planned is { Plan.Quote.Most: var most })
                {
                    await SettleAsync(most, entry?.Job);
                }
            }

            await Waits.HoldBackAsync(changed, cancellation);
        }
    }

    /// <returns>Null if the job must wait for others to give back what they reserved.</returns>
    private async Task<(Submitter, Plan Plan)?> TryReserveAsync(JobRequest request, CancellationToken cancellation)
    {
        var planned = await client.PlanAsync(request, cancellation);

        // A job does without its retry or its headroom only when no other will give any of the deposit back.
        if (planned.Plan.Quote.IsShortOfDeposit && allowance.Read().InFlight > 0)
        {
            return null;
        }

        if (allowance.TryReserve(planned.Plan.Quote.Most))
        {
            return planned;
        }

        if (allowance.Read() is not (var left, 0))
        {
            return null;
        }

        // What is left buys less than the default budget, which may still be enough.
        try
        {
            planned = await client.PlanAsync(request with { MaxPrice = left }, cancellation);
            return allowance.TryReserve(planned.Plan.Quote.Most) ? planned : null;
        }
        catch (KostoException error) when (error.Error is KostoError.NoOffer or KostoError.InvalidInput)
        {
            throw CapReached(error);
        }
    }

    /// <summary>A job that failed is run anew, and so is one whose upload was cut off, which has cost nothing.</summary>
    private async Task<bool> IsWorthCollectingAsync(Entry entry, CancellationToken cancellation)
    {
        var (link, job) = await client.FindAsync(entry.Job, cancellation);
        if (job is { DeliverySecret: null, Status: not JobStatus.Failed })
        {
            var view = await (job.Status is null ? Submitter.AnnounceAsync(link, job, cancellation) : link.Api.GetJobAsync(job.Id, -1, cancellation));
            job = await link.ApplyViewAsync(job.Id, view, cancellation);
            job = view.Status == JobStatus.Uploading ? await JobCleanup.CancelAsync(link, job, cancellation) : job;
        }

        return job.DeliverySecret is not null || job.Status != JobStatus.Failed;
    }

    private async Task SettleAsync(Amount reserved, JobId? job)
    {
        var cost = (Billed: Amount.Zero, Most: Amount.Zero);
        if (job is { } id)
        {
            cost = await _store.ReadAsync(reader => reader.Find(Entries, $"{id}") is null ? default : CostOf(reader, id));
            NoteBill(id, cost.Billed);
        }

        allowance.Settle(reserved, cost.Most);
    }

    private void NoteBill(JobId job, Amount billed)
    {
        lock (_gate)
        {
            _paid = _paid - _bills.GetValueOrDefault(job) + billed;
            _bills[job] = billed;
        }
    }

    private static KostoException CapReached(Exception? cause) =>
        new(KostoError.InsufficientFunds, "The batch has reached its spending cap.", "Run it again with a higher --max-price: finished jobs are kept.", cause);

    /// <summary>A job's place in a batch. It is <c>Capped</c> if the cap bought it less than its budget.</summary>
    private sealed record Entry(JobId Job, Hash Batch, string Name, Hash Fingerprint, long CreatedAtTicks, bool Capped)
    {
        public bool WasCutShort(JobResult result) => Capped && result.Outcome == Outcome.OutOfBudget;
    }
}
