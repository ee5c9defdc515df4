using Kosto.BrokerApi.Messages;
using Kosto.Client.Batches;
using Kosto.Client.Checkpoints;
using Kosto.Client.Jobs;
using Kosto.Client.Market;
using Kosto.Configuration;
using Kosto.Storage;

namespace Kosto;

/// <summary>
/// Runs jobs on the market. It is safe to use from many threads, and beside other processes that use the same home
/// folder. Every failure or refusal is a <see cref="KostoException"/>; a guest's own failure is a
/// <see cref="JobResult"/>.
/// </summary>
public sealed class KostoClient : IAsyncDisposable
{
    private readonly BrokerChoice _brokers;

    private KostoClient(ClientSession session, bool direct)
    {
        Session = session;
        _brokers = new BrokerChoice(session, direct);
    }

    internal ClientSession Session { get; }

    /// <summary>Opens the home folder that <c>kosto dev</c> or <c>kosto channel open</c> has set up.</summary>
    public static Task<KostoClient> OpenAsync(KostoClientOptions? options = null, CancellationToken cancellationToken = default) => Task.Run(
        async () =>
        {
            var home = options?.Home is { } path ? new KostoHome(path) : KostoHome.FromEnvironment();
            if (options is { Broker: not null, Node: not null })
            {
                throw new KostoException(
                    KostoError.InvalidInput,
                    "The options name both a broker and a node.",
                    "Set one of Broker and Node.");
            }

            var profile = WithOptions(Profile.Read(home), options);
            var session = await ClientSession.OpenAsync(
                home, profile, options?.Password, options?.PolicyFile, cancellationToken);
            return new KostoClient(session, direct: options?.Node is not null);
        },
        cancellationToken);

    /// <summary>Submits a job, waits for it, pays, and writes its output.</summary>
    /// <param name="request">The job.</param>
    /// <param name="output">Where its output goes.</param>
    /// <param name="progress">Told of each stage, on any thread.</param>
    /// <param name="cancellationToken">
    /// Stops the waiting. A job that was submitted runs on: collect or cancel it by its id.
    /// </param>
    public async Task<JobResult> RunAsync(
        JobRequest request,
        JobOutput output,
        IProgress<JobProgress>? progress = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(request);
        ArgumentNullException.ThrowIfNull(output);
        var job = await SubmitAsync(request.For(output), progress, cancellationToken).ConfigureAwait(false);
        return await CollectAsync(job, output, progress, cancellationToken).ConfigureAwait(false);
    }

    /// <summary>
    /// Encrypts a job, locks its price and hands it to a broker. The job then runs whether or not this process does.
    /// </summary>
    /// <param name="request">The job. Set <see cref="JobRequest.ReturnFiles"/> to collect files later.</param>
    /// <param name="progress">Told of each stage, on any thread.</param>
    /// <param name="cancellationToken">Stops the submission.</param>
    public Task<JobId> SubmitAsync(
        JobRequest request, IProgress<JobProgress>? progress = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(request);
        return Task.Run(
            async () =>
            {
                var opened = request.WithCheckpointOpened();
                var planned = await PlanAsync(opened, cancellationToken);
                return await SubmitAsync(opened, planned, null, progress, cancellationToken);
            },
            cancellationToken);
    }

    /// <summary>
    /// Waits for a job that this home folder submitted, pays for its delivery, and writes its output. A repeat pays
    /// nothing more. For a job that was stopped by its deadline or a cancellation, it writes the output so far and
    /// then throws.
    /// </summary>
    /// <param name="job">Its id.</param>
    /// <param name="output">Where its output goes.</param>
    /// <param name="progress">Told of each stage, on any thread.</param>
    /// <param name="cancellationToken">Stops the waiting. The job runs on.</param>
    public Task<JobResult> CollectAsync(
        JobId job,
        JobOutput output,
        IProgress<JobProgress>? progress = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(output);
        return Task.Run(
            async () =>
            {
                var result = await CollectOrStopAsync(job, output, progress, cancellationToken);
                return result.Interruption is { } interruption ? throw interruption : result;
            },
            cancellationToken);
    }

    /// <summary>
    /// Carries on a job that its budget, its deadline, a cancellation or the loss of its last node has stopped. It pays
    /// for the delivery of that job's checkpoint, and submits a new job, whose output is the program's from its start.
    /// A repeat gives the same new job, unless that has stopped in turn.
    /// </summary>
    /// <param name="job">The stopped job.</param>
    /// <param name="options">What changes.</param>
    /// <param name="progress">Told of each stage, on any thread.</param>
    /// <param name="cancellationToken">Stops the submission.</param>
    /// <returns>The new job, to be collected.</returns>
    public Task<JobId> ContinueAsync(
        JobId job,
        ContinueOptions? options = null,
        IProgress<JobProgress>? progress = null,
        CancellationToken cancellationToken = default) => Task.Run(
        () => new JobContinuation(this, options ?? new(), progress).RunAsync(job, cancellationToken), cancellationToken);

    /// <summary>
    /// Stops a job, or gives up its uncollected result. Steps that a node has finished are still paid for. A job that
    /// was running keeps its work, for <see cref="CollectAsync"/> and <see cref="ContinueAsync"/>.
    /// </summary>
    /// <returns>What the job has cost.</returns>
    public Task<Bill> CancelAsync(JobId job, CancellationToken cancellationToken = default) => Task.Run(
        async () =>
        {
            var (link, stored) = await FindAsync(job, cancellationToken);
            if (stored is { DeliverySecret: null, Status: not JobStatus.Failed })
            {
                stored = await JobCleanup.CancelAsync(link, stored, cancellationToken);
            }

            var hasStopped = stored.Status == JobStatus.Failed || stored.StoppedFor is not null;
            if (!hasStopped || (stored.DeliverySecret is not null && !stored.IsCancelled()))
            {
                throw new KostoException(
                    KostoError.Conflict,
                    $"Job {job.Short} is past cancelling: its delivery is locked or paid for.",
                    $"Collect it with `kosto job get {job.Short}`.");
            }

            return stored.Bill();
        },
        cancellationToken);

    /// <summary>
    /// A dry run: checks the enclaves, the offers and the deposit, and prices the job. It reads no input, and locks and
    /// pays nothing.
    /// </summary>
    /// <exception cref="KostoException">The job would be refused. The message says why.</exception>
    public Task<JobQuote> QuoteAsync(JobRequest request, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(request);
        return Task.Run(
            async () => new JobQuote((await PlanAsync(request.WithCheckpointOpened(), cancellationToken)).Plan),
            cancellationToken);
    }

    /// <summary>
    /// Runs the jobs that the folder has no result for. The files that they have in common are read and uploaded once.
    /// A job's own failure is in its result. One that every job would meet, such as the cap, is thrown.
    /// </summary>
    /// <param name="jobs">Up to a million, each with a name of its own.</param>
    /// <param name="options">Where the results go, and the limits.</param>
    /// <param name="progress">Told of each job that ends, on any thread.</param>
    /// <param name="cancellationToken">Stops the waiting. The next run collects the submitted jobs.</param>
    public Task<BatchResult> RunBatchAsync(
        IEnumerable<BatchJob> jobs,
        BatchOptions options,
        IProgress<BatchJobResult>? progress = null,
        CancellationToken cancellationToken = default)
    {
        var batch = new SdkBatch(jobs, options, progress);
        return Task.Run(() => batch.RunOnMarketAsync(this, cancellationToken), cancellationToken);
    }

    /// <inheritdoc />
    public ValueTask DisposeAsync() => Session.DisposeAsync();

    /// <summary>As <see cref="CollectAsync"/>, but a job that was stopped at a checkpoint gives a result.</summary>
    internal async Task<JobResult> CollectOrStopAsync(
        JobId job, JobOutput output, IProgress<JobProgress>? progress, CancellationToken cancellation)
    {
        var (link, _) = await FindAsync(job, cancellation);
        return await new JobCollection(Session, link, job, progress).RunAsync(output, cancellation);
    }

    internal async Task<(BrokerLink Link, ClientJob Job)> FindAsync(JobId id, CancellationToken cancellation)
    {
        var job = await Session.Party.Store.ReadAsync(reader => ClientTables.Job(reader, id), cancellation);
        return (await Session.FindAsync(job.Broker, job.BrokerUrl, cancellation), job);
    }

    internal Task<PlannedJob> PlanAsync(JobRequest request, CancellationToken cancellation) =>
        new JobPlanner(Session, _brokers).PlanAsync(request, Session.Profile.Brokers, cancellation);

    internal Task<T> WithFirstBrokerAsync<T>(
        Func<BrokerLink, MarketInfo, Task<T>> use, CancellationToken cancellation) =>
        _brokers.FirstAsync(Session.Profile.Brokers, (link, market, _) => use(link, market), cancellation);

    internal Task<JobId> SubmitAsync(
        JobRequest request,
        PlannedJob planned,
        Action<IWriter, ClientJob>? alongside,
        IProgress<JobProgress>? progress,
        CancellationToken cancellation) =>
        new JobSubmission(Session, _brokers, request, alongside, progress).RunAsync(planned, cancellation);

    private static Profile WithOptions(Profile profile, KostoClientOptions? options)
    {
        if (options?.Node is { } node)
        {
            profile = profile with { Brokers = [Profile.ParseUrl(node.OriginalString)] };
        }

        if (options?.Broker is { } broker)
        {
            profile = profile with { Brokers = [Profile.ParseUrl(broker.OriginalString), .. options.Fallbacks] };
        }

        return profile with
        {
            MaxBond = options?.MaxBond ?? profile.MaxBond,
            YieldsToRpcVariable = options?.HasOwnChain != true,
        };
    }
}
