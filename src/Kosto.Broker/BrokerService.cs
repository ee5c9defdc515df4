using Kosto.Attestation.Certificates;
using Kosto.Broker.Dispatch;
using Kosto.Broker.Handlers;
using Kosto.Broker.Jobs;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Async;
using Kosto.Core.Crypto;
using Kosto.EnclaveHost;
using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Storage;
using Microsoft.Extensions.Logging;

namespace Kosto.Broker;

/// <summary>The broker, apart from any transport: its desks answer callers, and its two loops watch the chain and match.</summary>
internal sealed class BrokerService : IChannelListener
{
    private const int DueBatch = 1000;

    private readonly Func<EnclaveCertificate> _keyHolder;
    private readonly Dispatcher? _dispatcher;
    private readonly ILogger _logger;

    public BrokerService(Party party, IBlobStore blobs, IAttestationManager manager, BrokerOptions options, ILogger logger)
        : this(party, blobs, () => manager.Certificate, null, options, logger) => _dispatcher = new Dispatcher(party, Board, Funding, Credit, manager);

    /// <summary>The desks alone, with no matching: clients seal their keys to <paramref name="keyHolder"/>, and a node may share its <paramref name="watcher"/>.</summary>
    public BrokerService(Party party, IBlobStore blobs, Func<EnclaveCertificate> keyHolder, Watcher? watcher, BrokerOptions options, ILogger logger)
    {
        options.Watch.RequireThresholds(options.Token, party.Deployment);
        RequireWindowForMargin(options);
        (Party, Blobs, Options, _keyHolder, _logger) = (party, blobs, options, keyHolder, logger);
        Topics = new Topics(party.Store, party.Clock);
        Funding = new FundingStatus(party.Clock, logger);
        Board = new NodeRegistry(party, options, Funding);
        EarlyDeliveryLookup = new EarlyDeliveryLookup(party);
        Watcher = watcher ?? new Watcher(party, options.Watch, this, logger);
        Admission = new Admission(party, options, Watcher, Board);
        LostKeys = new LostKeys(keyHolder);
        Vetting = new NodeVetting(party, options);
        Credit = new StrangerCredit(Watcher);
        Requirements = new ChannelRequirements(options.Token, options.Watch.MinWindowOn(party.Deployment));
    }

    public Party Party { get; }

    public IBlobStore Blobs { get; }

    public BrokerOptions Options { get; }

    public Topics Topics { get; }

    public NodeRegistry Board { get; }

    public EarlyDeliveryLookup EarlyDeliveryLookup { get; }

    public Watcher Watcher { get; }

    /// <summary>Brings the next look at the chain forward.</summary>
    public AsyncSignal Nudge { get; } = new();

    public Admission Admission { get; }

    public LostKeys LostKeys { get; }

    public NodeVetting Vetting { get; }

    public FundingStatus Funding { get; }

    public StrangerCredit Credit { get; }

    public ChannelRequirements Requirements { get; }

    public IClientApi ForClient(Address client) => new ClientApiHandler(this, client);

    public INodeApi ForNode(Address node) => new NodeApiHandler(this, node);

    public Task<MarketInfo> GetInfoAsync(CancellationToken cancellation) => Party.Store.ReadAsync(Describe, cancellation);

    public Task RunAsync(CancellationToken cancellation) => Task.WhenAll(
        BackgroundLoop.EveryAsync("Watching the chain", TickAsync, Options.TickInterval, Nudge, Party.Clock, _logger, cancellation),
        BackgroundLoop.RunAsync(
            "Matching",
            async () =>
            {
                var changed = Topics.Next(Topics.Market);
                if (!await DispatchAsync(cancellation))
                {
                    await AsyncSignal.WaitAsync(changed, Options.TickInterval, Party.Clock, cancellation);
                }
            },
            Party.Clock,
            _logger,
            cancellation));

    /// <summary>One round of all that time and the chain bring about.</summary>
    public async Task TickAsync(CancellationToken cancellation)
    {
        var watched = false;
        try
        {
            watched = await Watcher.TickAsync(cancellation);
        }
        finally
        {
            // Deadlines pass and nodes are lost even while the chain cannot be reached.
            await UpkeepAsync(watched, cancellation);
        }

        await BlobRefCounts.SweepOrLogAsync(Party.Store, Blobs, Party.Clock, _logger, cancellation);
    }

    public Task SweepAsync(CancellationToken cancellation) => BlobRefCounts.SweepAsync(Party.Store, Blobs, Party.Clock, cancellation);

    /// <summary>One round of matching.</summary>
    /// <returns>Whether another round may find more.</returns>
    public async Task<bool> DispatchAsync(CancellationToken cancellation) => Watcher.Problem is null && _dispatcher is not null && await _dispatcher.RoundAsync(cancellation);

    void IChannelListener.OnDead(IWriter writer, IReadOnlyList<RemovedLock> dead)
    {
        foreach (var each in dead)
        {
            new JobStateMachine(writer, Party).OnDead(each);
        }
    }

    void IChannelListener.OnUnfunded(IWriter writer, IReadOnlyList<JobId> jobs)
    {
        foreach (var job in jobs.Select(id => writer.Find(Job.Table, $"{id}")).OfType<Job>())
        {
            new JobStateMachine(writer, Party).Fail(job, Failures.Unfunded);
        }
    }

    /// <param name="writer">The transaction.</param>
    /// <param name="watched">The watcher has just acted on the chain as the store knows it.</param>
    public void Upkeep(IWriter writer, bool watched)
    {
        writer.Announce(Options.Replica, _keyHolder(), Party.Clock.GetUtcNow().ToUnixTimeSeconds());
        if (!Options.Direct)
        {
            new NodeUpkeep(writer, this).Run(watched ? Watcher.Spare : Amount.Zero);
        }

        // A job is forgotten only after the watcher has ended its expired locks.
        var time = ChainView.Time(writer, Party.Clock);
        foreach (var job in writer.Scan(Job.Table, to: time.Now, limit: DueBatch))
        {
            if (job.EndsAt() > time.Now)
            {
                new AttemptWatch(writer, this).Check(job);
            }
            else if (LostKeys.AreLost(writer, job))
            {
                new JobStateMachine(writer, Party).GiveUpRunning(job, Failures.KeysLost);
            }
            else
            {
                new JobStateMachine(writer, Party).OnDue(job, watched ? time : time with { Confirmed = default });
            }
        }

        new CreditQueue(writer, Party, Credit).ReleaseAll();
    }

    private static void RequireWindowForMargin(BrokerOptions options)
    {
        var margin = options.Watch.Margin;
        if (margin != default && margin.MaxTimeoutSeconds(options.NodeWindowSeconds) <= 0)
        {
            throw new KostoException(KostoError.InvalidInput, "Five margins leave no time for a job in the window of the nodes' channels.", "Lower --margin, or raise --node-window.");
        }
    }

    /// <summary>A client of release 0.1.0 bids the cheapest offer that it sees, so the nodes that would not get its job are listed apart.</summary>
    private MarketInfo Describe(IReader reader)
    {
        var nodes = Board.Read(reader).OrderBy(each => each.Node.Offer.Price).ToList();
        bool IsReady(Candidate each) => !each.Failing && (Options.Direct || reader.ActiveChannelOf(each.Node) is not null);
        var hasReadyNode = nodes.Exists(IsReady);
        var listed = nodes.ToLookup(each => !hasReadyNode || IsReady(each), each => each.ToListedOffer());
        return new MarketInfo(
            Party.Address,
            Party.Deployment,
            ChainView.Time(reader, Party.Clock).Now,
            Options.Token,
            Options.FeePpm,
            Options.MaxNodePay,
            Options.Watch.Margin.MaxTimeoutSeconds(Options.NodeWindowSeconds),
            Options.MaxKeepSeconds,
            reader.Managers(),
            [.. listed[true].Take(MarketInfo.MaxOffers)])
        {
            ReserveOffers = [.. listed[false].Take(MarketInfo.MaxOffers - Math.Min(MarketInfo.MaxOffers, listed[true].Count()))],
            ChargesNodePrice = true,
            MinWindowSeconds = Requirements.MinWindowSeconds,
        };
    }

    private async Task UpkeepAsync(bool watched, CancellationToken cancellation)
    {
        try
        {
            await Party.Store.WriteAsync(writer => Upkeep(writer, watched), cancellation);
        }
        catch (KostoException error) when (error.Error is KostoError.StoreFailure or KostoError.Unavailable)
        {
            Board.NoteStoreFailure();
            throw;
        }
    }
}
