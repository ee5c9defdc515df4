using System.Net;
using System.Net.Http.Headers;
using System.Text.Json;
using Kosto.Common.Text;
using Kosto.Core.Jobs;
using Kosto.Payments.Signing;

namespace Kosto.BrokerApi.Http;

/// <summary>
/// Signed HTTP requests to one broker, at whichever of its URLs answers. Every call can be repeated, so one that fails
/// is tried at the next URL.
/// </summary>
/// <param name="endpoints">Its URLs, the preferred one first. One of another account is sent nothing signed.</param>
/// <param name="signer">The caller and the broker's account. Without them only what is public can be read.</param>
/// <param name="clock">Dates the signatures.</param>
internal sealed class BrokerConnection(
    IReadOnlyList<BrokerEndpoint> endpoints, (Account Caller, Address Broker)? signer, TimeProvider clock) : IDisposable
{
    private const int MaxSends = 4;
    private const int UploadBufferBytes = 1 << 16;

    private static readonly TimeSpan LongestRetryAfter = TimeSpan.FromSeconds(5);

    /// <summary>
    /// Well above the time for which a broker holds a waiting request. A node must leave a hung replica before it
    /// counts as lost.
    /// </summary>
    private readonly TimeSpan _answerTimeout = TimeSpan.FromSeconds(endpoints.Count == 1 ? 60 : 30);
    private volatile int _current;
    private volatile bool _hasUploadReachedWrongProcess;
    private volatile string? _problem = "the broker has not answered yet";

    public BrokerConnection(Uri url, (Account Caller, Address Broker)? signer, TimeProvider clock)
        : this([url], new BrokerTrust(), signer, clock)
    {
    }

    public BrokerConnection(
        IEnumerable<Uri> urls, BrokerTrust trust, (Account Caller, Address Broker)? signer, TimeProvider clock)
        : this([.. urls.Select(url => new BrokerEndpoint(url, trust))], signer, clock)
    {
    }

    /// <summary>Why the last call failed, or null if it did not.</summary>
    public string? Problem => _problem;

    public async Task<T> CallAsync<T>(HttpMethod method, string target, object? body, CancellationToken cancellation)
    {
        var bytes = body is null ? [] : JsonSerializer.SerializeToUtf8Bytes(body, KostoJson.Options);
        HttpContent? Content() => body is null ? null : WithType(new ByteArrayContent(bytes), "application/json");

        async Task<T> CallAtAsync(BrokerEndpoint endpoint)
        {
            using var timeout = new StallTimer(_answerTimeout, cancellation);
            var response = await SendAsync(endpoint, method, target, Content, Hash.Of(bytes), timeout.Token);
            return await endpoint.ReadAsync<T>(response, timeout.Token);
        }

        try
        {
            var answer = await AtAnyEndpointAsync(endpoints.Count, CallAtAsync, cancellation);
            _problem = null;
            return answer;
        }
        catch (KostoException error)
        {
            _problem = error.Message;
            throw;
        }
    }

    /// <summary>The blob's hash is in the target, so the signature covers it without a pass over the content.</summary>
    /// <remarks>The source can be read only once, so it is the caller's repeat that goes to the next URL.</remarks>
    public Task<T> UploadAsync<T>(string target, BlobRef blob, Stream source, CancellationToken cancellation) =>
        AtAnyEndpointAsync(
            tries: 1, endpoint => UploadToAsync<T>(endpoint, target, blob, source, cancellation), cancellation);

    public async Task<Stream> DownloadAsync(string target, CancellationToken cancellation) =>
        new ResumedStream(await OpenAsync(target, cancellation), () => OpenAsync(target, cancellation));

    public void Dispose()
    {
        foreach (var endpoint in endpoints)
        {
            endpoint.Dispose();
        }
    }

    private static HttpContent WithType(HttpContent content, string mediaType)
    {
        content.Headers.ContentType = new MediaTypeHeaderValue(mediaType);
        return content;
    }

    private async Task<T> UploadToAsync<T>(
        BrokerEndpoint endpoint, string target, BlobRef blob, Stream source, CancellationToken cancellation)
    {
        using var timeout = new StallTimer(_answerTimeout, cancellation);
        var watched = new WatchedStream(source, timeout, owner: null);
        var content = new StreamContent(watched, UploadBufferBytes) { Headers = { ContentLength = blob.Bytes } };
        var session = _hasUploadReachedWrongProcess ? default : endpoint.Session;
        var signature = Sign(HttpMethod.Put, target, session, RequestSignature.NoBody);
        var response = await endpoint.SendAsync(
            HttpMethod.Put, target, WithType(content, "application/octet-stream"), signature, timeout.Token);
        if (response.StatusCode == HttpStatusCode.MisdirectedRequest)
        {
            // A balancer could send every repeat to the wrong process, so uploads are from now on signed for any.
            _hasUploadReachedWrongProcess = true;
        }

        return await endpoint.ReadAsync<T>(response, timeout.Token);
    }

    private Task<Stream> OpenAsync(string target, CancellationToken cancellation) =>
        AtAnyEndpointAsync(endpoints.Count, endpoint => OpenAtAsync(endpoint, target, cancellation), cancellation);

    private async Task<Stream> OpenAtAsync(BrokerEndpoint endpoint, string target, CancellationToken cancellation)
    {
        var timeout = new StallTimer(_answerTimeout, cancellation);
        try
        {
            var response = await SendAsync(
                endpoint, HttpMethod.Get, target, () => null, RequestSignature.NoBody, timeout.Token);
            await endpoint.RequireSuccessAsync(response, timeout.Token);
            var content = await response.Content.ReadAsStreamAsync(cancellation);
            timeout.Pause();
            return new WatchedStream(content, timeout, owner: response);
        }
        catch
        {
            timeout.Dispose();
            throw;
        }
    }

    /// <summary>
    /// Tries the URLs in turn from the one that last answered. If all fail, it throws the first error.
    /// </summary>
    private async Task<T> AtAnyEndpointAsync<T>(
        int tries, Func<BrokerEndpoint, Task<T>> call, CancellationToken cancellation)
    {
        KostoException? first = null;
        for (var index = _current; ; index = (index + 1) % endpoints.Count)
        {
            var endpoint = endpoints[index];
            try
            {
                await IdentifyAsync(endpoint, cancellation);
                return await endpoint.GuardAsync(() => call(endpoint), cancellation);
            }
            catch (KostoException error) when (error.Error == KostoError.Unavailable)
            {
                first ??= error;
                Interlocked.CompareExchange(ref _current, (index + 1) % endpoints.Count, index);
                tries--;
                if (tries == 0)
                {
                    throw first;
                }
            }
        }
    }

    /// <summary>Makes sure that the URL is this broker's before a promise goes there.</summary>
    private async Task IdentifyAsync(BrokerEndpoint endpoint, CancellationToken cancellation)
    {
        if (signer?.Broker is not { } broker || endpoint.Account == broker)
        {
            return;
        }

        try
        {
            var unsigned = new HttpBrokerApi(new BrokerConnection([endpoint], signer: null, clock));
            var market = await unsigned.GetInfoAsync(cancellation);
            if (market.Broker != broker)
            {
                throw new KostoException(
                    KostoError.Conflict,
                    $"The broker at {endpoint.Root} is {market.Broker}, and not {broker}.",
                    "Check the broker's URL.");
            }
        }
        catch (KostoException error) when (endpoints.Count > 1)
        {
            throw new KostoException(KostoError.Unavailable, error.Message, error.Hint, error);
        }
    }

    /// <summary>
    /// Sends a request. One that needs a fresh signature is signed again for any of the broker's processes, and one
    /// that came too fast is repeated after a pause.
    /// </summary>
    private async Task<HttpResponseMessage> SendAsync(
        BrokerEndpoint endpoint,
        HttpMethod method,
        string target,
        Func<HttpContent?> content,
        Hash body,
        CancellationToken cancellation)
    {
        var session = endpoint.Session;
        for (var sends = 1; ; sends++)
        {
            var signature = Sign(method, target, session, body);
            var response = await endpoint.SendAsync(method, target, content(), signature, cancellation);
            var needsFreshSignature = BrokerEndpoint.NeedsFreshSignature(response);
            var isWorthRepeating = needsFreshSignature || response.StatusCode == HttpStatusCode.TooManyRequests;
            if (sends == MaxSends || !isWorthRepeating)
            {
                return response;
            }

            response.Dispose();
            session = needsFreshSignature ? default : endpoint.Session;
            if (response.Headers.RetryAfter?.Delta is { } pause)
            {
                await Task.Delay(pause < LongestRetryAfter ? pause : LongestRetryAfter, clock, cancellation);
            }
        }
    }

    private RequestSignature? Sign(HttpMethod method, string target, Hash session, Hash body)
    {
        if (signer is not { } parties)
        {
            return null;
        }

        var now = clock.GetUtcNow().ToUnixTimeSeconds();
        var request = new RequestSignature(parties.Caller.Address, now, session, Entropy.System.NewSalt(), body);
        return request.Sign(parties.Caller, parties.Broker, method.Method, target);
    }
}
