using System.Net;
using Kosto.Broker;
using Kosto.Enclave.Hosting;
using Kosto.Payments;
using Kosto.Storage;
using Microsoft.AspNetCore.Builder;

namespace Kosto.Hosting;

/// <summary>A running broker: its store, attestation manager, loops and HTTP server.</summary>
internal sealed class BrokerHost(Owned owned, BrokerService service, AttestationManagerHost manager, Uri url) : IAsyncDisposable
{
    public const int DefaultPort = 8640;

    public BrokerService Service => service;

    public AttestationManagerHost Manager => manager;

    public Uri Url => url;

    public static Task<BrokerHost> StartAsync(ServiceSettings settings, BrokerOptions options, IPEndPoint listen, CancellationToken cancellation) =>
        Owned.BuildAsync(async owned =>
        {
            var (party, folder, enclaves, logger) = await ServiceBase.StartAsync(owned, Role.Broker, settings, cancellation);
            var manager = owned.Keep(await AttestationManagerHost.StartAsync(enclaves, logger, cancellation));
            var service = new BrokerService(party, new FileBlobStore(folder.Blobs), manager, options, logger);
            await service.TickAsync(cancellation);
            owned.Run(service.RunAsync);
            var url = await WebServer.StartAsync(
                owned,
                listen,
                app =>
                {
                    app.Use(new ProblemResponses(logger).InvokeAsync);
                    new BrokerRoutes(service, app).Map();
                },
                cancellation);
            (settings.Profile with { Brokers = [url] }).Write(settings.Home, Role.Broker);
            return new BrokerHost(owned, service, manager, url);
        });

    public ValueTask DisposeAsync() => owned.DisposeAsync();
}
