using Kosto.Api;
using Kosto.Payments;
using Kosto.Protocol;
using Microsoft.AspNetCore.Http;

namespace Kosto.Broker;

/// <summary>Checks a request's signature, rate and freshness from its headers alone, the cheapest first.</summary>
internal sealed class Authenticator(Party broker, Throttle throttle, ReplayGuard replays)
{
    public async Task<Call> AuthenticateAsync(HttpContext http)
    {
        var request = http.Request;
        var signature = RequestSignature.Parse(request.Headers.Authorization)
            ?? throw new KostoException(KostoError.Unauthorized, "The request is not signed.", "Send an Authorization header of the Kosto scheme.");
        var now = broker.Clock.GetUtcNow().ToUnixTimeSeconds();
        replays.RequireCurrent(signature, now);
        if (!signature.Covers(broker.Address, request.Method, request.Path.Value + request.QueryString.Value))
        {
            throw new KostoException(KostoError.Unauthorized, "The signature is not the caller's on this request to this broker.");
        }

        // Before the account is charged, so that whoever copied a request cannot use up its signer's rate.
        if (signature.Session == default)
        {
            throttle.ChargeAddress(http, Throttle.DurableNonceCost - 1);
        }

        await replays.RequireFirstAsync(signature, now, http.RequestAborted);
        throttle.ChargeAccount(signature.Caller);
        return new Call(http, signature);
    }
}
