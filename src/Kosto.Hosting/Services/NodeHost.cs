using Kosto.Api;
using Kosto.Enclave.Hosting;
using Kosto.Node;
using Kosto.Payments;
using Kosto.Protocol;
using Kosto.Sandbox;
using Kosto.Storage;

namespace Kosto.Hosting;

/// <summary>A running node: its store, key handler, runners and loops. It listens on nothing.</summary>
internal sealed class NodeHost(Owned owned, NodeService service, NodeEnclaves enclaves, BrokerConnection connection) : IServiceHost
{
    /// <summary>How long a draining node that runs nothing waits for its broker to fold its locks. They are as safe in its store.</summary>
    private static readonly TimeSpan FoldPatience = TimeSpan.FromSeconds(5);

    private volatile bool _draining;

    public NodeService Service => service;

    public NodeEnclaves Enclaves => enclaves;

    public Role Role => Role.Node;

    public Party Party => service.Party;

    public string? Problem => _draining ? "it is stopping" : service.Watcher.Problem ?? connection.Problem;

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
    };

    public static Task<NodeHost> StartAsync(ServiceSettings settings, NodeOptions options, CancellationToken cancellation) => Owned.BuildAsync(async owned =>
    {
        var (party, folder, enclaveOptions, logger) = await ServiceBase.StartAsync(owned, Role.Node, settings, cancellation);
        var enclaves = owned.Keep(await NodeEnclaves.StartAsync(enclaveOptions, logger, cancellation));
        var connection = owned.Add(new BrokerConnection(settings.Profile.Brokers, settings.Profile.Trust(settings.Home), (party.Account, options.Broker), party.Clock));
        var service = new NodeService(party, new HttpBrokerApi(connection), enclaves, new FileBlobStore(folder.Blobs), options, logger);
        await service.TickAsync(cancellation);
        owned.Run(service.RunAsync);
        settings.Profile.Write(settings.Home, Role.Node);
        return new NodeHost(owned, service, enclaves, connection);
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
            await draining.WaitAsync(FoldPatience, CancellationToken.None).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        cancellation.ThrowIfCancellationRequested();
    }

    public ValueTask DisposeAsync() => owned.DisposeAsync();

    private static bool IsIdle(IReader reader) => reader.Scan(NodeAttempt.Table, NodeAttempt.Active).All(attempt => attempt.Phase == AttemptPhase.Reporting);
}
