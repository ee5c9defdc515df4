using Kosto.Api;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.Logging;

namespace Kosto.Broker;

/// <summary>Puts a broker on a web server: its routes, behind all that makes them safe to expose.</summary>
internal sealed class BrokerApi(BrokerService broker, HttpLimits limits, ILogger logger) : IDisposable
{
    private readonly Throttle _throttle = new(limits);

    public void Map(WebApplication app)
    {
        var replays = new ReplayGuard(broker.Party.Store, broker.Party.Entropy);
        var session = $"{replays.Session}";
        app.Use(new ProblemResponses(logger).InvokeAsync);
        app.Use((http, next) =>
        {
            http.Response.Headers[RequestSignature.SessionHeader] = session;
            http.Response.Headers.CacheControl = "no-store";
            _throttle.ChargeAddress(http);
            return next(http);
        });
        new BrokerRoutes(broker, new Authenticator(broker.Party, _throttle, replays), _throttle, new BodyReader(limits), app).Map();
    }

    public void Dispose() => _throttle.Dispose();
}
