using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using Kosto.Broker.Http;
using Kosto.Common.Async;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.AspNetCore.Server.Kestrel.Https;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Kosto.Server.Web;

/// <summary>
/// A bare Kestrel that reads no configuration from the environment and leaves signals to the command line.
/// </summary>
internal static class WebServer
{
    private const int MaxHeaderBytes = 16 << 10;
    private const int MaxRequestLineBytes = 4 << 10;

    /// <summary>Low enough for a few hundred transfers that share one slow line.</summary>
    private static readonly MinDataRate SlowestTransfer =
        new(bytesPerSecond: 500, gracePeriod: TimeSpan.FromSeconds(20));

    /// <returns>Where it listens.</returns>
    public static Task<Uri> StartAsync(
        AsyncDisposableStack owned, IPEndPoint listen, Action<WebApplication> map, CancellationToken cancellation) =>
        StartAsync(owned, new WebListener(listen), map, cancellation);

    /// <returns>Where it listens.</returns>
    public static async Task<Uri> StartAsync(
        AsyncDisposableStack owned, WebListener listener, Action<WebApplication> map, CancellationToken cancellation)
    {
        listener.RequireSafe();
        var builder = WebApplication.CreateEmptyBuilder(new WebApplicationOptions());
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel =>
        {
            kestrel.AddServerHeader = false;
            Limit(kestrel.Limits, listener.Limits);
            kestrel.Listen(listener.EndPoint, port => Guard(port, listener));
        });
        builder.Services.AddRoutingCore().AddSingleton<IHostLifetime, NoLifetime>();
        var app = owned.Keep(builder.Build());
        map(app);
        try
        {
            await app.StartAsync(cancellation);
        }
        catch (Exception error) when (error is IOException or SocketException)
        {
            throw new KostoException(
                KostoError.Conflict,
                $"Cannot listen on {listener.EndPoint}: {error.GetBaseException().Message}.",
                "Choose another port.",
                error);
        }

        // Every request can be repeated safely, so those that are still waiting are cut off.
        owned.Defer(async () => await app.StopAsync(new CancellationToken(canceled: true)));
        return new Uri(app.Urls.Single());
    }

    private static void Limit(KestrelServerLimits kestrel, HttpLimits limits)
    {
        kestrel.MaxConcurrentConnections = limits.Connections;
        kestrel.RequestHeadersTimeout = limits.HeadersTimeout;
        kestrel.MaxRequestHeadersTotalSize = MaxHeaderBytes;
        kestrel.MaxRequestLineSize = MaxRequestLineBytes;
        kestrel.MinRequestBodyDataRate = SlowestTransfer;
        kestrel.MinResponseDataRate = SlowestTransfer;
    }

    private static void Guard(ListenOptions port, WebListener listener)
    {
        // One request at a time on a connection, so that the limits on connections bound requests too.
        port.Protocols = HttpProtocols.Http1;
        if (!listener.Limits.BehindProxy && !IPAddress.IsLoopback(listener.EndPoint.Address))
        {
            var gate = new ConnectionGate(listener.Limits.ConnectionsPerAddress);
            port.Use(next => connection => gate.AdmitAsync(connection, next));
        }

        if (listener.Tls is { } tls)
        {
            port.UseHttps(new TlsHandshakeCallbackOptions
            {
                HandshakeTimeout = listener.Limits.HeadersTimeout,
                OnConnection = _ =>
                    ValueTask.FromResult(
                        new SslServerAuthenticationOptions { ServerCertificateContext = tls.Current() }),
            });
        }
    }

    private sealed class NoLifetime : IHostLifetime
    {
        public Task WaitForStartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
