using System.Net;
using Kosto.Broker;
using Kosto.Broker.Http;
using Kosto.Common.Async;
using Kosto.EnclaveHost;
using Kosto.Payments.Channels;
using Kosto.Server.Web;
using Kosto.Storage.BlobStores;
using Kosto.Storage.Rows;
using Microsoft.Extensions.Hosting;

namespace Kosto.Server.Services;

/// <summary>A running broker: its store, attestation manager, loops and HTTP server.</summary>
internal sealed class BrokerHost(AsyncDisposableStack owned, BrokerService service, AttestationManagerHost manager, WebListener listener, IHost server, Uri url) : IServiceHost
{
    public const int DefaultPort = 8640;

    private static readonly TimeSpan WakeInterval = TimeSpan.FromMilliseconds(100);

    private volatile bool _draining;

    public BrokerService Service => service;

    public AttestationManagerHost Manager => manager;

    public WebListener Listener => listener;

    public Uri Url => url;

    public MonitoredBlobStore? Blobs { get; private init; }

    public Role Role => Role.Broker;

    public Party Party => service.Party;

    public string? Problem => _draining ? "it is stopping" : service.Watcher.Problem;

    public static Task<BrokerHost> StartAsync(
        ServiceSettings settings, BrokerOptions options, IPEndPoint listen, CancellationToken cancellation) =>
        StartAsync(settings, options, new WebListener(listen), cancellation);

    public static Task<BrokerHost> StartAsync(
        ServiceSettings settings, BrokerOptions options, WebListener listener, CancellationToken cancellation) =>
        AsyncDisposableStack.BuildAsync(async owned =>
        {
            listener.RequireSafe();
            Replica.RequireSharedBlobs(settings.Profile);
            var (party, folder, enclaves, logger) =
                await ServiceBase.StartAsync(owned, Role.Broker, settings, cancellation);
            var blobs = settings.Profile.Blobs is { } bucket
                ? await Replica.OpenBlobsAsync(owned, bucket, settings.Home, folder, cancellation)
                : new FileBlobStore(folder.Blobs);
            var monitored = new MonitoredBlobStore(blobs, party.Clock);
            var manager = owned.Keep(await AttestationManagerHost.StartAsync(enclaves, logger, cancellation));
            var own = settings.Profile.Database is null
                ? options
                : options with { Replica = Replica.NameOf(settings.Home) };
            var service = new BrokerService(party, new TieredBlobStore(party.Store, monitored), manager, own, logger);
            await ServiceLoops.StartAsync(owned, service.TickAsync, service.RunAsync, cancellation);

            var api = owned.Add(new BrokerApiServer(service, listener.Limits, logger));
            var server = new TaskCompletionSource<IHost>();
            var url = await WebServer.StartAsync(
                owned,
                listener,
                app =>
                {
                    api.Map(app);
                    server.SetResult(app);
                },
                cancellation);
            (settings.Profile with { Brokers = [url] }).Write(settings.Home, Role.Broker);
            return new BrokerHost(owned, service, manager, listener, await server.Task, url) { Blobs = monitored };
        });

    /// <summary>
    /// Stops listening, answers those who wait, and lets transfers finish. Jobs are in the store, and run on meanwhile.
    /// </summary>
    public async Task DrainAsync(CancellationToken cancellation)
    {
        _draining = true;
        var stopping = server.StopAsync(cancellation);
        do
        {
            service.Topics.Raise(Notifications.Everything);
        }
        while (await Task.WhenAny(stopping, Task.Delay(WakeInterval, CancellationToken.None)) != stopping);

        await stopping;
        cancellation.ThrowIfCancellationRequested();
    }

    public ValueTask DisposeAsync() => owned.DisposeAsync();
}
