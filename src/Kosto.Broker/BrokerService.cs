using Kosto.Attestation.Certificates;
using Kosto.Broker.Checkpoints;
using Kosto.Broker.Dispatch;
using Kosto.Broker.Handlers;
using Kosto.Broker.Jobs;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Async;
using Kosto.EnclaveHost;
using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;
using Microsoft.Extensions.Logging;

namespace Kosto.Broker;

/// <summary>
/// The broker, apart from any transport. Its handlers answer clients and nodes. One loop watches the chain and acts on
/// the passing of time, and another matches jobs to nodes.
/// </summary>
internal sealed class BrokerService : IChannelListener
{
    private const int DueBatch = 1000;

    private readonly Func<EnclaveCertificate> _keyHolder;
    private readonly Dispatcher? _dispatcher;
    private readonly ILogger _logger;

    public BrokerService(
        Party party, IBlobStore blobs, IAttestationManager manager, BrokerOptions options, ILogger logger)
        : this(party, blobs, () => manager.Certificate, watcher: null, options, logger)
    {
        _dispatcher = new Dispatcher(party, NodeRegistry, Funding, Credit, manager);
    }

    /// <summary>
    /// A broker that does no matching, for a node that is paid directly. Clients seal their keys to
    /// <paramref name="keyHolder"/>, and the node shares its <paramref name="watcher"/>.
    /// </summary>
    public BrokerService(
        Party party,
        IBlobStore blobs,
        Func<EnclaveCertificate> keyHolder,
        Watcher? watcher,
        BrokerOptions options,
        ILogger logger)
    {
        options.Watch.RequireThresholds(options.Token, party.Deployment);
        RequireWindowForMargin(options);
        _keyHolder = keyHolder;
        _logger = logger;
        Party = party;
        Blobs = blobs;
        Options = options;
        Topics = new Topics(party.Store, party.Clock);
        Funding = new FundingStatus(party.Clock, logger);
        NodeRegistry = new NodeRegistry(party, options, Funding);
        EarlyDeliveryLookup = new EarlyDeliveryLookup(party);
        Watcher = watcher ?? new Watcher(party, options.Watch, this, logger);
        CheckpointSigner = new CheckpointSigner(party.Account.Key);
        Admission = new Admission(party, options, Watcher, NodeRegistry, CheckpointSigner);
        LostKeys = new LostKeys(keyHolder);
        Vetting = new NodeVetting(party, options);
        RunnerProofs = new RunnerProofs(party.Clock);
        Credit = new StrangerCredit(Watcher);
        Requirements = new ChannelRequirements(options.Token, options.Watch.MinWindowOn(party.Deployment));
    }

    public Party Party { get; }

    public IBlobStore Blobs { get; }

    public BrokerOptions Options { get; }

    public Topics Topics { get; }

    public NodeRegistry NodeRegistry { get; }

    public EarlyDeliveryLookup EarlyDeliveryLookup { get; }

    public Watcher Watcher { get; }

    /// <summary>Brings the next look at the chain forward.</summary>
    public AsyncSignal Nudge { get; } = new();

    public Admission Admission { get; }

    public LostKeys LostKeys { get; }

    public NodeVetting Vetting { get; }

    public CheckpointSigner CheckpointSigner { get; }

    public RunnerProofs RunnerProofs { get; }

    public FundingStatus Funding { get; }

    public StrangerCredit Credit { get; }

    public ChannelRequirements Requirements { get; }

    public IClientApi ForClient(Address client) => new ClientApiHandler(this, client);

    public INodeApi ForNode(Address node) => new NodeApiHandler(this, node);

    public Task<MarketInfo> GetInfoAsync(CancellationToken cancellation) =>
        Party.Store.ReadAsync(reader => MarketDescription.Of(reader, this), cancellation);

    public Task RunAsync(CancellationToken cancellation)
    {
        var watching = BackgroundLoop.EveryAsync(
            "Watching the chain", TickAsync, Options.TickInterval, Nudge, Party.Clock, _logger, cancellation);
        var matching = BackgroundLoop.RunAsync(
            "Matching", () => DispatchAndWaitAsync(cancellation), Party.Clock, _logger, cancellation);
        return Task.WhenAll(watching, matching);
    }

    /// <summary>One round: defends the channels, does the <see cref="Upkeep"/>, and deletes unused blobs.</summary>
    public async Task TickAsync(CancellationToken cancellation)
    {
        var hasWatched = false;
        try
        {
            hasWatched = await Watcher.TickAsync(cancellation);
        }
        finally
        {
            // Deadlines pass and nodes are lost even while the chain cannot be reached.
            await UpkeepAsync(hasWatched, cancellation);
        }

        await BlobRefCounts.SweepOrLogAsync(Party.Store, Blobs, Party.Clock, _logger, cancellation);
    }

    public Task SweepAsync(CancellationToken cancellation) =>
        BlobRefCounts.SweepAsync(Party.Store, Blobs, Party.Clock, cancellation);

    /// <summary>One round of matching.</summary>
    /// <returns>Whether another round may find more.</returns>
    public async Task<bool> DispatchAsync(CancellationToken cancellation)
    {
        // A broker that could not claim a client's lock on chain must not sign a mirror of it.
        if (Watcher.Problem is not null || _dispatcher is null)
        {
            return false;
        }

        return await _dispatcher.RoundAsync(cancellation);
    }

    /// <summary>Acts on all that the passing of time does to nodes and jobs.</summary>
    /// <param name="writer">The transaction.</param>
    /// <param name="hasWatched">The watcher has just acted on the chain as the store knows it.</param>
    public void Upkeep(IWriter writer, bool hasWatched)
    {
        AttestationManagerRegistry.Heartbeat(writer, Options.Replica, _keyHolder(), Party.Clock.LocalNow());
        if (!Options.Direct)
        {
            new NodeUpkeep(writer, this).Run(spare: hasWatched ? Watcher.Spare : Amount.Zero);
        }

        // A job must not be deleted before the watcher has acted on its expired mirrors, so until then nothing counts
        // as confirmed.
        var time = ChainView.Time(writer, Party.Clock);
        if (!hasWatched)
        {
            time = time with { Confirmed = default };
        }

        foreach (var job in writer.Scan(Job.Table, to: time.Now, limit: DueBatch))
        {
            OnJobDue(writer, job, time);
        }

        new CreditQueue(writer, Party, Credit).ReleaseAll();
        KeptBlobs.Trim(writer, Options.CacheBytes, Party.Clock.LocalNow());
    }

    void IChannelListener.OnDead(IWriter writer, IReadOnlyList<RemovedLock> dead)
    {
        foreach (var mirror in dead)
        {
            new JobStateMachine(writer, Party).OnDead(mirror);
        }
    }

    void IChannelListener.OnUnfunded(IWriter writer, IReadOnlyList<JobId> jobs)
    {
        foreach (var id in jobs)
        {
            if (writer.Find(Job.Table, id) is { } job)
            {
                new JobRecovery(writer, Party).Fail(job, Failures.Unfunded);
            }
        }
    }

    private static void RequireWindowForMargin(BrokerOptions options)
    {
        var margin = options.Watch.Margin;
        if (margin != default && margin.MaxTimeoutSeconds(options.NodeWindowSeconds) <= 0)
        {
            throw new KostoException(
                KostoError.InvalidInput,
                "Five margins leave no time for a job in the window of the nodes' channels.",
                "Lower --margin, or raise --node-window.");
        }
    }

    private void OnJobDue(IWriter writer, Job job, ChainTime time)
    {
        if (job.EndsAt() > time.Now)
        {
            new AttemptWatch(writer, this).Check(job);
        }
        else if (LostKeys.AreLost(writer, job))
        {
            new JobRecovery(writer, Party).GiveUpRunning(job, Failures.KeysLost);
        }
        else
        {
            new JobRecovery(writer, Party).OnDue(job, time);
        }
    }

    private async Task DispatchAndWaitAsync(CancellationToken cancellation)
    {
        var marketChanged = Topics.Next(Topics.Market);
        var mayFindMore = await DispatchAsync(cancellation);
        if (!mayFindMore)
        {
            await AsyncSignal.WaitAsync(marketChanged, Options.TickInterval, Party.Clock, cancellation);
        }
    }

    private async Task UpkeepAsync(bool hasWatched, CancellationToken cancellation)
    {
        try
        {
            await Party.Store.WriteAsync(writer => Upkeep(writer, hasWatched), cancellation);
        }
        catch (KostoException error) when (error.Error is KostoError.StoreFailure or KostoError.Unavailable)
        {
            NodeRegistry.NoteStoreFailure();
            throw;
        }
    }
}
