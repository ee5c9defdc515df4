using Kosto.Broker.Http;
using Kosto.Common.Async;
using Kosto.Core.Jobs;
using Kosto.Direct;
using Kosto.EnclaveHost;
using Kosto.Node;
using Kosto.Node.Attempts;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Sandbox.Metering;
using Kosto.Server.Web;
using Kosto.Storage;
using Kosto.Storage.BlobStores;

namespace Kosto.Server.Services;

/// <summary>
/// A running node: its store, key handler, runners and loops. It listens only if it takes direct jobs.
/// </summary>
internal sealed class NodeHost(AsyncDisposableStack owned, NodeService service, NodeEnclaves enclaves, BrokerDiscovery brokers, Uri? url) : IServiceHost
{
    /// <summary>
    /// How long a draining node that runs nothing waits for its broker to fold its locks. They are as safe in its
    /// store.
    /// </summary>
    private static readonly TimeSpan FoldPatience = TimeSpan.FromSeconds(5);

    private volatile bool _draining;

    public NodeService Service => service;

    public NodeEnclaves Enclaves => enclaves;

    /// <summary>Where it takes direct jobs, if it does.</summary>
    public Uri? Url => url;

    public Role Role => Role.Node;

    public Party Party => service.Party;

    public string? Problem => _draining ? "it is stopping" : service.Problem ?? (url is null ? brokers.Problem : null);

    /// <summary>One slot, at a wei a unit, with the sandbox's own limits.</summary>
    public static Offer DefaultOffer { get; } = new()
    {
        Slots = 1,
        Token = Address.NativeCoin,
        Price = new Amount(Offer.PricedUnits),
        MinAlphaPpm = Pricing.Million / 2,
        Tariff = Tariff.Version,
        MemoryBytes = Terms.MaxMemoryBytes,
        StorageBytes = 4L << 30,
        MaxBudget = Units.MaxBudget,
        MaxTimeoutSeconds = Timing.MaxTimeoutSeconds(Timing.DefaultWindowSeconds),
        TermsVersion = Terms.CurrentVersion,
    };

    public static Task<NodeHost> StartAsync(
        ServiceSettings settings, NodeOptions options, CancellationToken cancellation) =>
        StartAsync(settings, options, null, cancellation);

    /// <summary>Starts a node that works for every broker of its profile, whether or not they answer yet.</summary>
    public static Task<NodeHost> StartAsync(ServiceSettings settings, NodeOptions options, DirectOptions? direct, CancellationToken cancellation) => AsyncDisposableStack.BuildAsync(async owned =>
    {
        direct?.Listener.RequireSafe();
        var (party, folder, enclaveOptions, logger) =
            await ServiceBase.StartAsync(owned, Role.Node, settings, cancellation);
        enclaveOptions = enclaveOptions with { WarmRunners = enclaveOptions.WarmRunners ?? options.Offer.Slots };
        options = options with { CacheFolder = folder.FetchedBlobs };
        var enclaves = owned.Keep(await NodeEnclaves.StartAsync(enclaveOptions, logger, cancellation));

        // The counter runs without a listener too, so that the direct jobs of an earlier start are seen to their end.
        var jobBlobs = new TieredBlobStore(party.Store, new FileBlobStore(folder.DirectBlobs));
        var counter = new DirectJobService(
            party, enclaves, new FileBlobStore(folder.Blobs), jobBlobs, options, direct?.MaxWaitingJobs ?? 0, logger);
        var brokers = owned.Add(
            new BrokerDiscovery(counter.Node, settings.Profile.Brokers, settings.Profile.Trust(settings.Home), logger));
        await ServiceLoops.StartAsync(owned, counter.Node.TickAsync, counter.Node.RunAsync, cancellation);
        await counter.TickAsync(cancellation);
        await counter.ExchangeAsync(cancellation);
        owned.Run(counter.RunAsync);
        owned.Run(brokers.RunAsync);

        var url = direct is { Listener: var listener }
            ? await WebServer.StartAsync(
                owned,
                listener,
                owned.Add(new BrokerApiServer(counter.EmbeddedBroker, listener.Limits, logger)).Map,
                cancellation)
            : null;
        (settings.Profile with { Token = options.Offer.Token }).Write(settings.Home, Role.Node);
        return new NodeHost(owned, counter.Node, enclaves, brokers, url);
    });

    /// <summary>Withdraws the offer, and lets running attempts finish and hand over their results.</summary>
    public async Task DrainAsync(CancellationToken cancellation)
    {
        _draining = true;
        using var patience = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        var draining = service.DrainAsync(patience.Token);
        for (var wasIdle = false; !draining.IsCompleted;)
        {
            var idle = await service.Party.Store.ReadAsync(IsIdle, CancellationToken.None);
            if (idle && wasIdle)
            {
                await patience.CancelAsync();
            }

            wasIdle = idle;
            await draining.WaitAsync(FoldPatience, CancellationToken.None)
                .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        cancellation.ThrowIfCancellationRequested();
    }

    public ValueTask DisposeAsync() => owned.DisposeAsync();

    private static bool IsIdle(IReader reader) =>
        reader.Scan(NodeAttempt.Table, NodeAttempt.Active).All(attempt => attempt.Phase == AttemptPhase.Reporting);
}
