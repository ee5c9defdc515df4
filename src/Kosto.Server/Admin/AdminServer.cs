using System.Net;
using Kosto.Broker.Http;
using Kosto.Common.Async;
using Kosto.Server.Telemetry;
using Kosto.Server.Web;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Logging;
using OpenTelemetry;
using OpenTelemetry.Metrics;

namespace Kosto.Server.Admin;

/// <summary>
/// The operator's listener, apart from the public one: health, metrics and whatever else <see cref="AdminRoutes"/> has.
/// </summary>
internal sealed class AdminServer(AsyncDisposableStack owned, Uri url) : IAsyncDisposable
{
    public const int BrokerPort = 8642;
    public const int NodePort = 8643;

    private const string MetricsPath = "/metrics";
    private const int MaxConnections = 256;

    public Uri Url => url;

    public static Task<AdminServer> StartAsync(IPEndPoint listen, ServedRoles served, ILogger logger, CancellationToken cancellation) => AsyncDisposableStack.BuildAsync(async owned =>
    {
        var gauges = owned.Add(new ServiceGauges(served));
        var metrics = owned.Add(Sdk.CreateMeterProviderBuilder()
            .AddMeter(
                ServiceEvents.MeterName,
                "Microsoft.AspNetCore.Hosting",
                "Microsoft.AspNetCore.Server.Kestrel",
                "System.Runtime")
            .AddPrometheusExporter(exporter => exporter.ScrapeResponseCacheDurationMilliseconds = 0)
            .Build());

        void Map(WebApplication app)
        {
            app.Use(new ProblemResponses(logger).InvokeAsync);
            app.Use(async (http, next) =>
            {
                RequireOwnName(http.Request, listen);
                if (http.Request.Path == MetricsPath)
                {
                    await gauges.RefreshAsync(http.RequestAborted);
                }

                await next(http);
            });
            app.MapPrometheusScrapingEndpoint(MetricsPath, metrics, configureBranchedPipeline: null, optionsName: null);
            AdminRoutes.Map(app, served);
        }

        var listener = new WebListener(listen) { AllowsPlainHttp = true, Limits = new HttpLimits { Connections = MaxConnections } };
        return new AdminServer(owned, await WebServer.StartAsync(owned, listener, Map, cancellation));
    });

    public ValueTask DisposeAsync() => owned.DisposeAsync();

    /// <summary>
    /// A web page could otherwise point a name of its own at loopback, and read this listener through the operator's
    /// browser.
    /// </summary>
    private static void RequireOwnName(HttpRequest request, IPEndPoint listen)
    {
        if (IPAddress.IsLoopback(listen.Address) && request.Host.Host is not ("" or "localhost") and var host
            && !IPAddress.TryParse(host, out _))
        {
            throw new KostoException(
                KostoError.InvalidInput, "On loopback, the admin listener answers only to localhost or an IP address.");
        }
    }
}
