using Kosto.Api;
using Kosto.Storage;

namespace Kosto;

/// <summary>
/// Runs jobs on the market. It is safe to use from many threads, and beside other processes that use the same home folder.
/// Every failure or refusal is a <see cref="KostoException"/>; a guest's own failure is a <see cref="JobResult"/>.
/// </summary>
public sealed class KostoClient : IAsyncDisposable
{
    private KostoClient(ClientSession session) => Session = session;

    internal ClientSession Session { get; }

    /// <summary>Opens the home folder that <c>kosto dev</c> or <c>kosto channel open</c> has set up.</summary>
    public static Task<KostoClient> OpenAsync(KostoClientOptions? options = null, CancellationToken cancellationToken = default) => Task.Run(
        async () =>
        {
            var home = options?.Home is { } path ? new KostoHome(path) : KostoHome.FromEnvironment();
            var profile = Profile.Read(home);
            profile = options?.Broker is { } broker ? profile with { Brokers = [Profile.ParseUrl(broker.OriginalString), .. options.Fallbacks] } : profile;
            return new KostoClient(await ClientSession.OpenAsync(home, profile, options?.Password, options?.PolicyFile, cancellationToken));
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
            stored = stored.DeliverySecret is null && stored.Status != JobStatus.Failed ? await Housekeeping.CancelAsync(link, stored, cancellationToken) : stored;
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

    internal Task<(Submitter Submitter, Plan Plan)> PlanAsync(JobRequest request, CancellationToken cancellation)
    {
        request.Validate();
        var policy = Session.Policy();
        return WithFirstBrokerAsync(
            async (link, market) =>
            {
                await Housekeeping.TidyAsync(link, Session.Party.Clock.GetUtcNow().ToUnixTimeSeconds(), cancellation);
                var submitter = new Submitter(link, policy);
                return (submitter, await submitter.PlanAsync(request, market, cancellation));
            },
            cancellation);
    }

    /// <summary>Tries the profile's brokers in order. If none will do, the error is that of the first which answered.</summary>
    internal async Task<T> WithFirstBrokerAsync<T>(Func<BrokerLink, MarketInfo, Task<T>> use, CancellationToken cancellation)
    {
        KostoException? refusal = null;
        foreach (var url in Session.Profile.Brokers)
        {
            try
            {
                var (link, market) = await Session.ConnectAsync(url, cancellation);
                return await use(link, market);
            }
            catch (KostoException error)
            {
                refusal = refusal is null or { Error: KostoError.Unavailable } ? error : refusal;
            }
        }

        throw refusal ?? new KostoException(KostoError.InvalidInput, "The profile names no broker.", "Name one with --broker.");
    }

    internal async Task<JobId> SubmitAsync(
        JobRequest request, (Submitter, Plan) planned, Action<IWriter, ClientJob>? alongside, IProgress<JobProgress>? progress, CancellationToken cancellation)
    {
        var (submitter, plan) = planned;
        progress?.Report(new JobProgress(JobStage.Attested) { Tee = plan.Managers[0].Kind });
        using var package = await Task.Factory.StartNew(
            () => Package.Seal(request, Session.Folder.Root, Session.Party.Entropy, cancellation), cancellation, TaskCreationOptions.LongRunning, TaskScheduler.Default)
            .WaitAsync(cancellation);
        var job = await submitter.LockAsync(request, plan, package, alongside, cancellation);
        try
        {
            await submitter.HandOverAsync(job, package, cancellation);
        }
        catch (KostoException error) when (error.Error == KostoError.Unavailable)
        {
            throw new KostoException(error.Error, error.Message, $"Free the job's locks with `kosto job cancel {job.Id.Short}`, or wait for its deadline.", error);
        }

        var shrunk = plan.Quote.Budget < request.Budget ? $"the price buys a budget of {plan.Quote.Budget} units" : null;
        progress?.Report(new JobProgress(JobStage.Submitted) { JobId = job.Id, Detail = shrunk });
        return job.Id;
    }
}
