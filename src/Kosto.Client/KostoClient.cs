using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;
using Kosto.Client.Market;
using Kosto.Common.Text;
using Kosto.Configuration;
using Kosto.Payments.Channels;
using Kosto.Storage;

namespace Kosto;

/// <summary>
/// Runs jobs on the market. It is safe to use from many threads, and beside other processes that use the same home folder.
/// Every failure or refusal is a <see cref="KostoException"/>; a guest's own failure is a <see cref="JobResult"/>.
/// </summary>
public sealed class KostoClient : IAsyncDisposable
{
    private readonly BrokerChoice _brokers;

    private KostoClient(ClientSession session, bool direct) => (Session, _brokers) = (session, new BrokerChoice(session, direct));

    internal ClientSession Session { get; }

    /// <summary>Opens the home folder that <c>kosto dev</c> or <c>kosto channel open</c> has set up.</summary>
    public static Task<KostoClient> OpenAsync(KostoClientOptions? options = null, CancellationToken cancellationToken = default) => Task.Run(
        async () =>
        {
            var home = options?.Home is { } path ? new KostoHome(path) : KostoHome.FromEnvironment();
            if (options is { Broker: not null, Node: not null })
            {
                throw new KostoException(KostoError.InvalidInput, "The options name both a broker and a node.", "Set one of Broker and Node.");
            }

            var profile = Profile.Read(home);
            profile = options?.Node is { } node ? profile with { Brokers = [Profile.ParseUrl(node.OriginalString)] } : profile;
            profile = options?.Broker is { } broker ? profile with { Brokers = [Profile.ParseUrl(broker.OriginalString), .. options.Fallbacks] } : profile;
            profile = profile with { MaxBond = options?.MaxBond ?? profile.MaxBond, YieldsToRpcVariable = options?.HasOwnChain != true };
            return new KostoClient(await ClientSession.OpenAsync(home, profile, options?.Password, options?.PolicyFile, cancellationToken), direct: options?.Node is not null);
        },
        cancellationToken);

    /// <summary>Submits a job, waits for it, pays, and writes its output.</summary>
    /// <param name="request">The job.</param>
    /// <param name="output">Where its output goes.</param>
    /// <param name="progress">Told of each stage, on any thread.</param>
    /// <param name="cancellationToken">Stops the waiting. A job that was submitted runs on: collect or cancel it by its id.</param>
    public async Task<JobResult> RunAsync(JobRequest request, JobOutput output, IProgress<JobProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(request);
        ArgumentNullException.ThrowIfNull(output);
        var job = await SubmitAsync(request.For(output), progress, cancellationToken).ConfigureAwait(false);
        return await CollectAsync(job, output, progress, cancellationToken).ConfigureAwait(false);
    }

    /// <summary>Encrypts a job, locks its price and hands it to a broker. The job then runs whether or not this process does.</summary>
    /// <param name="request">The job. Set <see cref="JobRequest.ReturnFiles"/> to collect files later.</param>
    /// <param name="progress">Told of each stage, on any thread.</param>
    /// <param name="cancellationToken">Stops the submission.</param>
    public Task<JobId> SubmitAsync(JobRequest request, IProgress<JobProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(request);
        return Task.Run(async () => await SubmitAsync(request, await PlanAsync(request, cancellationToken), null, progress, cancellationToken), cancellationToken);
    }

    /// <summary>Waits for a job that this home folder submitted, pays for its delivery, and writes its output. A repeat pays nothing more.</summary>
    /// <param name="job">Its id.</param>
    /// <param name="output">Where its output goes.</param>
    /// <param name="progress">Told of each stage, on any thread.</param>
    /// <param name="cancellationToken">Stops the waiting. The job runs on.</param>
    public Task<JobResult> CollectAsync(JobId job, JobOutput output, IProgress<JobProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(output);
        return Task.Run(
            async () =>
            {
                output.CreateFolder();
                var (link, _) = await FindAsync(job, cancellationToken);
                var collector = new Collector(link, job, progress);
                var result = await ResultOpener.OpenAsync(Session.Party, Session.Results, await collector.ObtainAsync(cancellationToken), output, cancellationToken);
                result = result with { Bill = (await collector.SettleAsync(cancellationToken)).Bill() };
                progress?.Report(new JobProgress(JobStage.Delivered) { JobId = job, Units = result.Units, Tee = result.Tee });
                return result;
            },
            cancellationToken);
    }

    /// <summary>Stops a job, or gives up its uncollected result. Steps that a node has finished are still paid for.</summary>
    /// <returns>What the job has cost.</returns>
    public Task<Bill> CancelAsync(JobId job, CancellationToken cancellationToken = default) => Task.Run(
        async () =>
        {
            var (link, stored) = await FindAsync(job, cancellationToken);
            stored = stored.DeliverySecret is null && stored.Status != JobStatus.Failed ? await JobCleanup.CancelAsync(link, stored, cancellationToken) : stored;
            return stored is { Status: JobStatus.Failed, DeliverySecret: null } ? stored.Bill() : throw new KostoException(
                KostoError.Conflict, $"Job {job.Short} is past cancelling: its delivery is locked or paid for.", $"Collect it with `kosto job get {job.Short}`.");
        },
        cancellationToken);

    /// <inheritdoc />
    public ValueTask DisposeAsync() => Session.DisposeAsync();

    internal async Task<(BrokerLink Link, ClientJob Job)> FindAsync(JobId id, CancellationToken cancellation)
    {
        var job = await Session.Party.Store.ReadAsync(reader => reader.Job(id), cancellation);
        return (await Session.FindAsync(job.Broker, job.BrokerUrl, cancellation), job);
    }

    internal Task<(Submitter Submitter, Plan Plan)> PlanAsync(JobRequest request, CancellationToken cancellation) => PlanAsync(request, Session.Profile.Brokers, cancellation);

    internal Task<T> WithFirstBrokerAsync<T>(Func<BrokerLink, MarketInfo, Task<T>> use, CancellationToken cancellation) =>
        _brokers.FirstAsync(Session.Profile.Brokers, (link, market, _) => use(link, market), cancellation);

    internal async Task<JobId> SubmitAsync(
        JobRequest request, (Submitter, Plan) planned, Action<IWriter, ClientJob>? alongside, IProgress<JobProgress>? progress, CancellationToken cancellation)
    {
        var (submitter, plan) = planned;
        progress?.Report(new JobProgress(JobStage.Attested) { Tee = plan.Managers[0].Kind });
        var (scratch, entropy) = (Session.Folder.Root, Session.Party.Entropy);
        var walletKey = Session.Party.Account.Key;
        var package = await OnOwnThreadAsync(
            () => Package.Seal(request, walletKey, scratch, entropy, cancellation), cancellation);
        try
        {
            (var job, plan) = await submitter.DraftAndLockAsync(request, plan, package, alongside, cancellation);
            var others = Session.Profile.Brokers.ToHashSet();
            while (others.Remove(submitter.Link.Url) && others.Count > 0 && await _brokers.FailsToTakeAsync(submitter.Link, job, cancellation)
                && await PlanElsewhereAsync(request, others, alongside is null ? null : plan.Quote, cancellation) is { } next)
            {
                if (next.Submitter.Link.Broker == job.Broker)
                {
                    // A replica takes the same job.
                    submitter = next.Submitter;
                    continue;
                }

                await Session.Party.Store.WriteAsync(writer => JobCleanup.Abandon(writer, job.Id), cancellation);
                progress?.Report(new JobProgress(JobStage.Retrying) { Detail = $"{submitter.Link.Url} did not take the job, so it goes to {next.Submitter.Link.Url}." });
                (submitter, plan) = next;
                using var used = package;
                package = await OnOwnThreadAsync(() => used.Reseal(scratch, entropy), CancellationToken.None);
                (job, plan) = await submitter.DraftAndLockAsync(request, plan, package, alongside, cancellation);
            }

            await HandOverAsync(submitter, job, package, cancellation);
            progress?.Report(new JobProgress(JobStage.Submitted) { JobId = job.Id, Detail = await RemarksAsync(request, plan, cancellation) });
            return job.Id;
        }
        finally
        {
            package.Dispose();
        }
    }

    private static Task<Package> OnOwnThreadAsync(Func<Package> seal, CancellationToken cancellation) =>
        Task.Factory.StartNew(seal, cancellation, TaskCreationOptions.LongRunning, TaskScheduler.Default).WaitAsync(cancellation);

    private static async Task HandOverAsync(Submitter submitter, ClientJob job, Package package, CancellationToken cancellation)
    {
        try
        {
            await submitter.HandOverAsync(job, package, cancellation);
        }
        catch (KostoException error) when (error.Error == KostoError.Unavailable)
        {
            throw new KostoException(error.Error, error.Message, $"Free the job's locks with `kosto job cancel {job.Id.Short}`, or wait for its deadline.", error);
        }
    }

    /// <summary>What the user should know of a submitted job that the request did not ask for, or null.</summary>
    private async Task<string?> RemarksAsync(JobRequest request, Plan plan, CancellationToken cancellation)
    {
        var bond = await Session.Party.Store.ReadAsync(reader => Ledgers.Payer(reader, plan.Channel).Bonded(), cancellation);
        string?[] remarks =
        [
            plan.Quote.Budget < request.Budget ? $"the price buys a budget of {plan.Quote.Budget} units" : null,
            plan.Quote.Attempts <= request.Retries ? "the price or the deposit leaves no room for a retry" : null,
            bond > Amount.Zero ? $"the channel holds a bond of {AmountText.Format(bond, plan.Market.Token)}" : null,
        ];
        return remarks.Any(remark => remark is not null) ? string.Join("; ", remarks.OfType<string>()) : null;
    }

    private Task<(Submitter Submitter, Plan Plan)> PlanAsync(JobRequest request, IEnumerable<Uri> urls, CancellationToken cancellation)
    {
        request.Validate();
        var (policy, ratings) = Session.Policy();
        return _brokers.FirstAsync(
            urls,
            async (link, market, stop) =>
            {
                await JobCleanup.TidyAsync(link, Session.Party.Clock.GetUtcNow().ToUnixTimeSeconds(), stop);
                var submitter = new Submitter(link, policy, ratings);
                return (submitter, await submitter.PlanAsync(request, market, stop));
            },
            cancellation);
    }

    /// <returns>Null if no other broker will do. A batch has <paramref name="reserved"/> a quote against its cap, and takes no worse one.</returns>
    private async Task<(Submitter Submitter, Plan Plan)?> PlanElsewhereAsync(JobRequest request, HashSet<Uri> others, PriceQuote? reserved, CancellationToken cancellation)
    {
        try
        {
            var next = await PlanAsync(request, Session.Profile.Brokers.Where(others.Contains), cancellation);
            return reserved is null || (next.Plan.Quote.Most <= reserved.Most && next.Plan.Quote.Budget == reserved.Budget) ? next : null;
        }
        catch (KostoException)
        {
            return null;
        }
    }
}
