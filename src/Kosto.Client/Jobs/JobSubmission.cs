using Kosto.Client.Checkpoints;
using Kosto.Client.Market;
using Kosto.Client.Sharing;
using Kosto.Common.Text;
using Kosto.Payments.Channels;
using Kosto.Storage;

namespace Kosto.Client.Jobs;

/// <summary>
/// Takes one planned job to a broker: it encrypts the input, locks the price and hands the job over. If that broker is
/// down or refuses the job, the next one in the profile is tried.
/// </summary>
/// <param name="session">The client's home folder.</param>
/// <param name="brokers">The profile's brokers.</param>
/// <param name="request">The job.</param>
/// <param name="alongside">Runs in the transaction that locks the price. A batch records its job there.</param>
/// <param name="progress">Is told of each stage.</param>
internal sealed class JobSubmission(
    ClientSession session,
    BrokerChoice brokers,
    JobRequest request,
    Action<IWriter, ClientJob>? alongside,
    IProgress<JobProgress>? progress)
{
    private readonly Party _party = session.Party;
    private readonly string _scratchFolder = session.Folder.Root;
    private readonly HashSet<Uri> _untried = [.. session.Profile.Brokers];

    public async Task<JobId> RunAsync(PlannedJob planned, CancellationToken cancellation)
    {
        var (submitter, plan) = planned;
        var warning = CheckpointChoice.Warning(request, plan);
        progress?.Report(new JobProgress(JobStage.Attested) { Tee = plan.Managers[0].Kind, Detail = warning });
        var walletKey = _party.Account.Key;
        using var ownSharing = request.Sharing is null ? new InputSharing([request], session.SealingKit()) : null;
        var sharing = plan.AllowsSecondVersion ? request.Sharing ?? ownSharing : null;
        var shared = sharing is null ? [] : await sharing.SealAsync(request, cancellation);
        var package = await OnOwnThreadAsync(
            () => Package.Seal(request, shared, walletKey, _scratchFolder, _party.Entropy, cancellation), cancellation);
        try
        {
            (var job, plan) = await submitter.DraftAndLockAsync(request, plan, package, alongside, cancellation);
            while (await FindFallbackAsync(submitter.Link, job, plan.Quote, cancellation) is { } fallback)
            {
                // A replica of the same broker shares its channel, so it takes the job as it is.
                var isReplica = fallback.Submitter.Link.Broker == job.Broker;
                if (!isReplica)
                {
                    await AbandonAsync(job, submitter.Link.Url, fallback.Submitter.Link.Url, cancellation);
                    package = await ResealAsync(package);
                    (job, plan) = await fallback.Submitter.DraftAndLockAsync(
                        request, fallback.Plan, package, alongside, cancellation);
                }

                submitter = fallback.Submitter;
            }

            await HandOverAsync(submitter, job, package, cancellation);
            var remarks = await RemarksAsync(plan, cancellation);
            progress?.Report(new JobProgress(JobStage.Submitted) { JobId = job.Id, Detail = remarks });
            return job.Id;
        }
        finally
        {
            package.Dispose();
        }
    }

    /// <summary>
    /// Reading the user's stdin can block for as long as it likes, so it must not take a pool thread.
    /// </summary>
    private static Task<Package> OnOwnThreadAsync(Func<Package> seal, CancellationToken cancellation) => Task.Factory
        .StartNew(seal, cancellation, TaskCreationOptions.LongRunning, TaskScheduler.Default)
        .WaitAsync(cancellation);

    private static async Task HandOverAsync(
        Submitter submitter, ClientJob job, Package package, CancellationToken cancellation)
    {
        try
        {
            await submitter.HandOverAsync(job, package, cancellation);
        }
        catch (KostoException error) when (error.Error == KostoError.Unavailable)
        {
            var hint = $"Free the job's locks with `kosto job cancel {job.Id.Short}`, or wait for its deadline.";
            throw new KostoException(error.Error, error.Message, hint, error);
        }
    }

    /// <returns>Null if the job stays where it is, because that broker took it or no other will do.</returns>
    private async Task<PlannedJob?> FindFallbackAsync(
        BrokerLink current, ClientJob job, PriceQuote quote, CancellationToken cancellation)
    {
        var wasUntried = _untried.Remove(current.Url);
        if (!wasUntried || _untried.Count == 0)
        {
            return null;
        }

        if (await brokers.OfferAsync(current, job, cancellation) == OfferOutcome.Taken)
        {
            return null;
        }

        try
        {
            var urls = session.Profile.Brokers.Where(_untried.Contains);
            var fallback = await new JobPlanner(session, brokers).PlanAsync(request, urls, cancellation);

            // Stdin cannot be read twice, so the input cannot be packed anew for a market that has no shared inputs.
            if (job.Terms.SharedInputs is not null && !fallback.Plan.AllowsSecondVersion)
            {
                return null;
            }

            // A batch has counted the first quote against its spending cap, so it takes no worse one.
            var isInBatch = alongside is not null;
            var isNoWorse = fallback.Plan.Quote.Most <= quote.Most && fallback.Plan.Quote.Budget == quote.Budget;
            return isNoWorse || !isInBatch ? fallback : null;
        }
        catch (KostoException)
        {
            return null;
        }
    }

    private async Task AbandonAsync(ClientJob job, Uri from, Uri to, CancellationToken cancellation)
    {
        await _party.Store.WriteAsync(writer => JobCleanup.Abandon(writer, job.Id), cancellation);
        var detail = $"{from} did not take the job, so it goes to {to}.";
        progress?.Report(new JobProgress(JobStage.Retrying) { Detail = detail });
    }

    private async Task<Package> ResealAsync(Package package)
    {
        using (package)
        {
            return await OnOwnThreadAsync(() => package.Reseal(_scratchFolder, _party.Entropy), CancellationToken.None);
        }
    }

    /// <summary>What the user should know of a submitted job that the request did not ask for, or null.</summary>
    private async Task<string?> RemarksAsync(Plan plan, CancellationToken cancellation)
    {
        List<string> remarks = [];
        if (plan.Quote.Budget < request.Budget)
        {
            remarks.Add($"the price buys a budget of {plan.Quote.Budget} units");
        }

        if (plan.Quote.Attempts <= request.Retries)
        {
            var room = plan.Quote.Attempts == 1
                ? "no room for a retry"
                : $"room for only {plan.Quote.Attempts} attempts";
            remarks.Add($"the price or the deposit leaves {room}");
        }

        var bond = await _party.Store.ReadAsync(reader => Ledgers.Payer(reader, plan.Channel).Bonded(), cancellation);
        if (bond > Amount.Zero)
        {
            remarks.Add($"the channel holds a bond of {AmountText.Format(bond, plan.Market.Token)}");
        }

        return remarks.Count > 0 ? string.Join("; ", remarks) : null;
    }
}
