using System.Net;
using System.Security.Authentication;
using System.Text.Json;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Text;
using Kosto.Core.Text;

namespace Kosto.BrokerApi.Http;

/// <summary>
/// One URL of a broker: its connections, and what was last heard from it. Whatever goes wrong becomes a
/// <see cref="KostoException"/>.
/// </summary>
internal sealed class BrokerEndpoint(Uri url, BrokerTrust trust) : IDisposable
{
    private const int MaxResponseBytes = 16 << 20;

    /// <summary>Made on first use, so that a URL which is refused stops only the calls that need it.</summary>
    private readonly Lazy<HttpClient> _http =
        new(() => new HttpClient(trust.CreateHandler(url)) { Timeout = Timeout.InfiniteTimeSpan });

    private volatile string? _session;
    private volatile MarketInfo? _market;

    public Uri Root { get; } = new(url.GetLeftPart(UriPartial.Path).TrimEnd('/') + "/");

    /// <summary>The process that answered last, or zero.</summary>
    public Hash Session => Hash.TryParse(_session, out var session) ? session : default;

    /// <summary>The account that it last gave as its own.</summary>
    public Address? Account => _market?.Broker;

    /// <summary>
    /// Whether the request reached another process than it was signed for, or was delivered twice, as a balancer does
    /// when a replica fails.
    /// </summary>
    public static bool NeedsFreshSignature(HttpResponseMessage response) => response.StatusCode switch
    {
        HttpStatusCode.MisdirectedRequest => true,
        HttpStatusCode.Unauthorized => response.Headers.Contains(RequestSignature.ReplayHeader),
        _ => false,
    };

    public async Task<HttpResponseMessage> SendAsync(
        HttpMethod method,
        string target,
        HttpContent? content,
        RequestSignature? signature,
        CancellationToken cancellation)
    {
        using var request = new HttpRequestMessage(method, new Uri(Root, target.TrimStart('/'))) { Content = content };
        if (signature is not null)
        {
            request.Headers.TryAddWithoutValidation("Authorization", signature.ToHeader());
        }

        // A large body that the broker will refuse is then never sent.
        request.Headers.ExpectContinue = content?.Headers.ContentLength > 1 << 20;
        var response = await _http.Value.SendAsync(request, HttpCompletionOption.ResponseHeadersRead, cancellation);
        var hasSession = response.Headers.NonValidated.TryGetValues(RequestSignature.SessionHeader, out var values);
        _session = hasSession ? values.ToString() : null;
        return response;
    }

    /// <summary>The answer's body. A refusal is thrown.</summary>
    public async Task<T> ReadAsync<T>(HttpResponseMessage response, CancellationToken cancellation)
    {
        await RequireSuccessAsync(response, cancellation);
        var value = await ParseAsync<T>(response, cancellation);
        if (value is MarketInfo market)
        {
            _market = market;
        }

        return value;
    }

    public async Task RequireSuccessAsync(HttpResponseMessage response, CancellationToken cancellation)
    {
        if (response.IsSuccessStatusCode)
        {
            return;
        }

        // A broker's own faults, and a proxy's answers in its place, are temporary, so the caller may try again.
        var status = response.StatusCode;
        var isTemporary = status >= HttpStatusCode.InternalServerError
            || status is HttpStatusCode.TooManyRequests or HttpStatusCode.RequestTimeout
            || NeedsFreshSignature(response);
        try
        {
            var problem = await ParseAsync<Problem>(response, cancellation);
            throw (isTemporary ? problem with { Error = KostoError.Unavailable } : problem).ToException();
        }
        catch (JsonException) when (status == HttpStatusCode.RequestEntityTooLarge)
        {
            throw new KostoException(
                KostoError.LimitExceeded,
                $"A proxy at {Root} refuses a request of this size.",
                "The broker's operator must raise its limit, which in nginx is client_max_body_size.");
        }
        catch (JsonException)
        {
            throw new KostoException(
                isTemporary ? KostoError.Unavailable : KostoError.ProtocolViolation,
                $"{Root} answered with HTTP {(int)status}.",
                "Check the broker's URL.");
        }
    }

    /// <param name="call">Talks to this URL.</param>
    /// <param name="cancellation">The caller's own, which alone may end the call as cancelled.</param>
    public async Task<T> GuardAsync<T>(Func<Task<T>> call, CancellationToken cancellation)
    {
        try
        {
            return await call();
        }
        catch (JsonException error)
        {
            throw new KostoException(
                KostoError.ProtocolViolation,
                $"{Root} did not answer as a Kosto broker does.",
                "Check the broker's URL.",
                error);
        }
        catch (HttpRequestException error) when (error.InnerException is AuthenticationException refusal)
        {
            throw new KostoException(
                KostoError.Unavailable,
                $"Cannot trust the broker at {Root}: {Printable.Line(refusal.Message).TrimEnd('.')}.",
                "Check that it serves TLS, with a current certificate for that name. "
                + "Name a private authority with --ca, or as \"ca\" in the profile.",
                error);
        }
        catch (OperationCanceledException error) when (!cancellation.IsCancellationRequested)
        {
            throw Unreachable("it did not answer in time", error);
        }
        catch (Exception error)
            when (error is HttpRequestException or IOException && !cancellation.IsCancellationRequested)
        {
            throw Unreachable(Printable.Line(error.GetBaseException().Message).TrimEnd('.'), error);
        }
    }

    public void Dispose()
    {
        if (_http.IsValueCreated)
        {
            _http.Value.Dispose();
        }
    }

    private static async Task<T> ParseAsync<T>(HttpResponseMessage response, CancellationToken cancellation)
    {
        using (response)
        {
            await response.Content.LoadIntoBufferAsync(MaxResponseBytes, cancellation);
            var body = await response.Content.ReadAsByteArrayAsync(cancellation);
            return JsonSerializer.Deserialize<T>(body, KostoJson.Options)
                ?? throw new JsonException("The body is null.");
        }
    }

    private KostoException Unreachable(string cause, Exception inner) => new(
        KostoError.Unavailable,
        $"Cannot reach the broker at {Root}: {cause}.",
        "Check that it is running. `kosto dev` starts a local market.",
        inner);
}
