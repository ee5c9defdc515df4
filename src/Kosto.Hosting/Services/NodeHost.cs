using Kosto.Api;
using Kosto.Enclave.Hosting;
using Kosto.Node;
using Kosto.Payments;
using Kosto.Protocol;
using Kosto.Sandbox;
using Kosto.Storage;

namespace Kosto.Hosting;

/// <summary>A running node: its store, key handler, runners and loops. It listens on nothing.</summary>
internal sealed class NodeHost(Owned owned, NodeService service, NodeEnclaves enclaves) : IAsyncDisposable
{
    public NodeService Service => service;

    public NodeEnclaves Enclaves => enclaves;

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
        var connection = owned.Add(new BrokerConnection(settings.Profile.Brokers[0], (party.Account, options.Broker), party.Clock));
        var service = new NodeService(party, new HttpBrokerApi(connection), enclaves, new FileBlobStore(folder.Blobs), options, logger);
        await service.TickAsync(cancellation);
        owned.Run(service.RunAsync);
        settings.Profile.Write(settings.Home, Role.Node);
        return new NodeHost(owned, service, enclaves);
    });

    public ValueTask DisposeAsync() => owned.DisposeAsync();
}
