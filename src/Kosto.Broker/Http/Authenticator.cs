using Kosto.Api;
using Kosto.Protocol;
using Microsoft.AspNetCore.Http;

namespace Kosto.Broker;

/// <summary>Checks a request's signature, and that it is neither old nor a repeat.</summary>
internal sealed class Authenticator(Address broker, TimeProvider clock)
{
    /// <summary>How far a caller's clock may be from the broker's.</summary>
    public const long MaxSkewSeconds = 120;

    private const int MaxNonces = 2_000_000;

    private readonly Lock _gate = new();
    private readonly HashSet<Hash> _nonces = [];
    private readonly Queue<(Hash Nonce, long ForgetAt)> _order = new();

    public Call Authenticate(HttpContext http, ReadOnlySpan<byte> body)
    {
        var request = http.Request;
        var signature = RequestSignature.Parse(request.Headers.Authorization)
            ?? throw new KostoException(KostoError.Unauthorized, "The request is not signed.", "Send an Authorization header of the Kosto scheme.");
        var now = clock.GetUtcNow().ToUnixTimeSeconds();
        if (Math.Abs(signature.Time - now) > MaxSkewSeconds)
        {
            throw new KostoException(KostoError.Unauthorized, $"The request is dated {signature.Time - now} s from the broker's clock.", "Set this machine's clock.");
        }

        if (!signature.Covers(broker, request.Method, request.Path.Value + request.QueryString.Value, Hash.Of(body)))
        {
            throw new KostoException(KostoError.Unauthorized, "The signature is not the caller's on this request to this broker.");
        }

        RequireFresh(signature.Nonce, now);
        return new Call(http, signature.Caller);
    }

    private void RequireFresh(Hash nonce, long now)
    {
        lock (_gate)
        {
            while (_order.TryPeek(out var oldest) && oldest.ForgetAt < now)
            {
                _nonces.Remove(_order.Dequeue().Nonce);
            }

            if (_nonces.Count >= MaxNonces)
            {
                throw new KostoException(KostoError.Unavailable, "The broker is overloaded.", "Try again shortly.");
            }

            if (!_nonces.Add(nonce))
            {
                throw new KostoException(KostoError.Unauthorized, "The request is a replay.", "Sign each request with a fresh nonce.");
            }

            _order.Enqueue((nonce, now + (2 * MaxSkewSeconds)));
        }
    }
}
