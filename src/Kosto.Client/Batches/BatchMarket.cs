using Kosto.BrokerApi.Messages;
using Kosto.Client.Checkpoints;
using Kosto.Client.Jobs;
using Kosto.Client.Market;
using Kosto.Payments.Channels;
using Kosto.Storage;

namespace Kosto.Client.Batches;

/// <summary>
/// Runs a batch's jobs on the market. Each is tied to its place in the batch by the transaction that locks its price,
/// so a resumed batch collects what it had submitted and pays for nothing twice.
/// </summary>
internal sealed class BatchMarket(KostoClient client, Hash batch, SpendingCap spendingCap)
{
    private static readonly Table<JobId, Entry> Entries =
        new("batch-jobs", entry => entry.Job, entry => $"{entry.Batch}", entry => entry.CreatedAtTicks);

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
        _store.ReadAsync(
            reader => reader.Scan(Entries, $"{batch}").Select(entry => ClientTables.Job(reader, entry.Job)).ToList(),
            cancellation);

    public Task<BatchSpending> ReadSpendingAsync(CancellationToken cancellation) => _store.ReadAsync(
        reader =>
        {
            var jobs = reader.Scan(Entries, $"{batch}").Select(entry => entry.Job).ToHashSet();
            var locks = reader.Scan(Ledgers.Outgoing, Ledgers.Live)
                .SelectMany(ledger => ledger.Locks)
                .Where(owed => owed.Job is { } job && jobs.Contains(job));
            return new BatchSpending(
                Amount.Sum(jobs.Select(job => ClientTables.Job(reader, job).Bill().Total)),
                LockedMoney.Of(reader, locks));
        },
        cancellation);

    /// <summary>Counts earlier runs against the cap.</summary>
    /// <returns>The names of the jobs that they submitted.</returns>
    public async Task<IReadOnlySet<string>> LoadAsync(CancellationToken cancellation)
    {
        var earlier = await _store.ReadAsync(
            reader => reader.Scan(Entries, $"{batch}").Select(entry => (entry, CostOf(reader, entry.Job))).ToList(),
            cancellation);
        foreach (var (entry, cost) in earlier)
        {
            spendingCap.Carry(cost.Most);
            NoteBill(entry.Job, cost.Billed);
            _latest[entry.Name] = (entry, cost.Most);
        }

        return _latest.Keys.ToHashSet();
    }

    /// <summary>The fingerprint of the last job that an earlier run submitted under this name, if one did.</summary>
    public Hash? FingerprintOf(string name) =>
        _latest.TryGetValue(name, out var earlier) ? earlier.Entry.Fingerprint : null;

    public async Task<JobResult> RunAsync(
        BatchJob job, Hash fingerprint, JobOutput output, CancellationToken cancellation)
    {
        StoppedJob? stopped = null;
        if (_latest.TryGetValue(job.Name, out var earlier)
            && await IsSameWorkAsync(earlier.Entry, job, fingerprint, cancellation))
        {
            spendingCap.Carry(Amount.Zero, inFlight: 1);
            try
            {
                stopped = await OpenUnfinishedAsync(earlier.Entry, job.Request.Budget, cancellation);
                var mayCollect = stopped is null && earlier.Entry.Fingerprint == fingerprint;
                if (mayCollect && await CollectEarlierAsync(earlier.Entry, output, cancellation) is { } result)
                {
                    return result;
                }
            }
            finally
            {
                await SettleAsync(earlier.Cost, earlier.Entry.Job);
            }
        }

        using (stopped)
        {
            return await job.WithRequestAsync(
                request => SubmitAndCollectAsync(job, request, stopped, fingerprint, output, cancellation));
        }
    }

    /// <summary>Whether the earlier job is this one, but perhaps for its budget.</summary>
    private static async Task<bool> IsSameWorkAsync(
        Entry entry, BatchJob job, Hash fingerprint, CancellationToken cancellation)
    {
        if (entry.Fingerprint == fingerprint)
        {
            return true;
        }

        if (entry.Budget is not { } budget || budget >= job.Request.Budget || job.Request.Sharing is not { } sharing)
        {
            return false;
        }

        var asBefore = job with { Request = job.Request with { Budget = budget } };
        return entry.Fingerprint == await JobFingerprint.OfAsync(asBefore, sharing, earlier: [], cancellation);
    }

    private static JobCost CostOf(IReader reader, JobId id)
    {
        var job = ClientTables.Job(reader, id);
        var billed = job.Bill().Total;
        var hasEnded = job.DeliverySecret is not null || job.Status == JobStatus.Failed;
        var isFinal = hasEnded && Ledgers.Payer(reader, job.Terms.Channel).Locks.All(owed => owed.Job != id);
        return new JobCost(billed, isFinal ? billed : PriceQuote.MostOf(job.Terms.Pricing, job.Terms.Ladders.Count));
    }

    /// <returns>An earlier run's job, if it stopped at a checkpoint with some of the budget left.</returns>
    private async Task<StoppedJob?> OpenUnfinishedAsync(Entry entry, Units budget, CancellationToken cancellation)
    {
        var latest = await JobSeries.FindLatestAsync(client, entry.Job, cancellation);
        var stopped = latest.HasStoppedEarly() ? await StoppedJob.OpenAsync(client, latest.Id, cancellation) : null;
        if (stopped is not null && stopped.Checkpoint.Head.TotalUnits >= budget)
        {
            stopped.Dispose();
            return null;
        }

        return stopped;
    }

    /// <returns>The result of a job that an earlier run submitted, or null if it must run anew.</returns>
    private async Task<JobResult?> CollectEarlierAsync(Entry entry, JobOutput output, CancellationToken cancellation)
    {
        // Its user may have carried it on with `kosto job continue`.
        var latest = await JobSeries.FindLatestAsync(client, entry.Job, cancellation);
        if (!await IsWorthCollectingAsync(latest.Id, cancellation))
        {
            return null;
        }

        var result = await Waits.CollectAsync(latest.Id, output, cancellation);
        return entry.WasCutShort(result) ? null : result;
    }

    private async Task<JobResult> SubmitAndCollectAsync(
        BatchJob job,
        JobRequest request,
        StoppedJob? stopped,
        Hash fingerprint,
        JobOutput output,
        CancellationToken cancellation)
    {
        request = request with { WaitsForRoom = true };
        if (stopped is { Checkpoint: var checkpoint })
        {
            // The budget counts from the program's start, so that the result is that of one unbroken run.
            var rest = new Units(request.Budget.Count - checkpoint.Head.TotalUnits.Count);
            request = request with { Resume = checkpoint, Budget = rest };
        }

        while (true)
        {
            var anotherJobEnded = spendingCap.Changed;
            PlannedJob? planned = null;
            Entry? entry = null;
            try
            {
                planned = await TryReserveAsync(request, cancellation);
                if (planned is not null)
                {
                    var isCapped = spendingCap.Cap is not null && planned.Plan.Quote.Budget < request.Budget;
                    void Record(IWriter writer, ClientJob made)
                    {
                        entry = new Entry(made.Id, batch, job.Name, fingerprint, made.CreatedAt.UtcTicks, isCapped)
                        {
                            Budget = job.Request.Budget,
                        };
                        writer.Put(Entries, entry);
                        stopped?.NoteContinuedAs(writer, made.Id);
                    }

                    var id = await client.SubmitAsync(request, planned, Record, null, cancellation);
                    var result = await Waits.CollectAsync(id, output, cancellation);
                    return entry?.WasCutShort(result) == true ? throw CapReached(null) : result;
                }
            }
            catch (KostoException error) when (entry is null && IsWorthWaitingOut(error))
            {
                request.Stdin?.Seek(0, SeekOrigin.Begin);
            }
            finally
            {
                if (planned is not null)
                {
                    await SettleAsync(planned.Plan.Quote.Most, entry?.Job);
                }
            }

            await Waits.HoldBackAsync(anotherJobEnded, cancellation);

            // A channel that is full of this batch's own jobs has room again when one of them ends.
            bool IsWorthWaitingOut(KostoException error)
            {
                var isChannelFull = error.Error is KostoError.InsufficientFunds or KostoError.LimitExceeded;
                var otherJobs = spendingCap.Read().InFlight - (planned is null ? 0 : 1);
                var canRereadInput = request.Stdin is not { CanSeek: false };
                return isChannelFull && canRereadInput && (anotherJobEnded.IsCompleted || otherJobs > 0);
            }
        }
    }

    /// <returns>Null if the job must wait for others to give back what they reserved.</returns>
    private async Task<PlannedJob?> TryReserveAsync(JobRequest request, CancellationToken cancellation)
    {
        var planned = await client.PlanAsync(request, cancellation);

        // A job does without its retry or its headroom only when no other will give any of the deposit back.
        if (planned.Plan.Quote.IsShortOfDeposit && spendingCap.Read().InFlight > 0)
        {
            return null;
        }

        if (spendingCap.TryReserve(planned.Plan.Quote.Most))
        {
            return planned;
        }

        var (left, inFlight) = spendingCap.Read();
        if (inFlight > 0)
        {
            return null;
        }

        // What is left buys less than the default budget, which may still be enough.
        try
        {
            planned = await client.PlanAsync(request with { MaxPrice = left }, cancellation);
            return spendingCap.TryReserve(planned.Plan.Quote.Most) ? planned : null;
        }
        catch (KostoException error) when (error.Error is KostoError.NoOffer or KostoError.InvalidInput)
        {
            throw CapReached(error);
        }
    }

    /// <summary>
    /// A job that failed is run anew, and so is one whose upload was cut off, which has cost nothing.
    /// </summary>
    private async Task<bool> IsWorthCollectingAsync(JobId id, CancellationToken cancellation)
    {
        var (link, job) = await client.FindAsync(id, cancellation);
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
        var cost = default(JobCost);
        if (job is { } id)
        {
            cost = await _store.ReadAsync(reader => reader.Find(Entries, id) is null ? default : CostOf(reader, id));
            NoteBill(id, cost.Billed);
        }

        spendingCap.Settle(reserved, cost.Most);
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
        new(
            KostoError.InsufficientFunds,
            "The batch has reached its spending cap.",
            "Run it again with a higher --max-price: finished jobs are kept.",
            cause);

    /// <summary>What a job has cost, and the most that it can still come to.</summary>
    private readonly record struct JobCost(Amount Billed, Amount Most);

    /// <summary>A job's place in a batch. It is <c>Capped</c> if the cap bought it less than its budget.</summary>
    private sealed record Entry(JobId Job, Hash Batch, string Name, Hash Fingerprint, long CreatedAtTicks, bool Capped)
    {
        /// <summary>What its request asked for. Release 0.1.0 did not store this.</summary>
        public Units? Budget { get; init; }

        public bool WasCutShort(JobResult result) => Capped && result.Outcome == Outcome.OutOfBudget;
    }
}
