using Kosto.BrokerApi.Http;
using Kosto.Payments.Channels;
using Microsoft.AspNetCore.Http;

namespace Kosto.Broker.Http;

/// <summary>Checks a request's signature, rate and freshness from its headers alone, the cheapest first.</summary>
internal sealed class Authenticator(Party broker, HttpLimits limits, Throttle throttle, ReplayGuard replays)
{
    public Task<Call> AuthenticateAsync(HttpContext http) => AuthenticateAsync(http, transitSeconds: 0);

    /// <summary>
    /// A proxy may hold an upload until its last byte, so a large one is allowed the time that it could have taken to
    /// arrive.
    /// </summary>
    public Task<Call> AuthenticateUploadAsync(HttpContext http) =>
        AuthenticateAsync(http, ReplayGuard.TransitSeconds(http.Request.ContentLength ?? 0));

    /// <summary>Keeps a stored upload from being taken again for as long as its date would pass.</summary>
    public Task NoteStoredAsync(Call call, CancellationToken cancellation) =>
        replays.KeepAsync(call.Signature, ReplayGuard.TransitSeconds(call.Upload.Bytes), cancellation);

    private async Task<Call> AuthenticateAsync(HttpContext http, long transitSeconds)
    {
        var request = http.Request;
        var signature = RequestSignature.Parse(request.Headers.Authorization) ?? throw new KostoException(
            KostoError.Unauthorized, "The request is not signed.", "Send an Authorization header of the Kosto scheme.");
        var now = broker.Clock.LocalNow();
        replays.RequireCurrent(signature, now, transitSeconds);
        if (!signature.Covers(broker.Address, request.Method, request.Path.Value + request.QueryString.Value))
        {
            throw new KostoException(
                KostoError.Unauthorized, "The signature is not the caller's on this request to this broker.");
        }

        if (replays.NeedsStore(signature, transitSeconds))
        {
            throttle.ChargeAddress(http, Throttle.DurableNonceCost - 1);
        }

        // A replay is refused before the account is charged, so whoever copied a request cannot use its signer's rate.
        var isFirstUse = await replays.TryUseAsync(signature, now, transitSeconds, http.RequestAborted);
        if (!isFirstUse)
        {
            http.Response.Headers[RequestSignature.ReplayHeader] = "true";
            throw ReplayRefusal();
        }

        throttle.ChargeAccount(signature.Caller);
        return new Call(http, signature);
    }

    /// <summary>
    /// A proxy sends a request again by itself when a replica fails. Callers of release 0.1.0 sign afresh after 421,
    /// and give up after 401.
    /// </summary>
    private Exception ReplayRefusal() => limits.BehindProxy
        ? new BadHttpRequestException(
            "The request is a replay. Sign it again with a fresh nonce.", StatusCodes.Status421MisdirectedRequest)
        : new KostoException(
            KostoError.Unauthorized, "The request is a replay.", "Sign each request with a fresh nonce.");
}
