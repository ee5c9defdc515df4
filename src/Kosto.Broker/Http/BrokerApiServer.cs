using Kosto.BrokerApi.Http;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.Logging;

namespace Kosto.Broker.Http;

/// <summary>Puts a broker on a web server: its routes, behind all that makes them safe to expose.</summary>
internal sealed class BrokerApiServer : IDisposable
{
    private readonly BrokerService _broker;
    private readonly HttpLimits _limits;
    private readonly ILogger _logger;
    private readonly Throttle _throttle;
    private readonly UploadHandler _uploads;

    public BrokerApiServer(BrokerService broker, HttpLimits limits, ILogger logger)
    {
        _broker = broker;
        _limits = limits;
        _logger = logger;
        _throttle = new Throttle(limits);
        _uploads = new UploadHandler(limits, _throttle, broker.Party.Clock);
    }

    public void Map(WebApplication app)
    {
        var replays = new ReplayGuard(_broker.Party.Store, _broker.Party.Entropy);
        var session = $"{replays.Session}";
        app.Use(new ProblemResponses(_logger).InvokeAsync);
        app.Use((http, next) =>
        {
            http.Response.Headers[RequestSignature.SessionHeader] = session;
            http.Response.Headers.CacheControl = "no-store";
            _throttle.ChargeAddress(http);
            return next(http);
        });
        var authenticator = new Authenticator(_broker.Party, _limits, _throttle, replays);
        new BrokerRoutes(_broker, authenticator, _uploads, new BodyReader(_limits), app).Map();
    }

    public void Dispose()
    {
        _uploads.Dispose();
        _throttle.Dispose();
    }
}
