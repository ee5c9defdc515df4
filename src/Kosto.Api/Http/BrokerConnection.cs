using System.Net;
using System.Net.Http.Headers;
using System.Text.Json;
using Kosto.Payments;
using Kosto.Protocol;

namespace Kosto.Api;

/// <summary>Signed HTTP requests to one broker. Whatever goes wrong becomes a <see cref="KostoException"/>.</summary>
/// <param name="url">The broker's root.</param>
/// <param name="signer">The caller and the broker's account. Without them only what is public can be read.</param>
/// <param name="clock">Dates the signatures.</param>
internal sealed class BrokerConnection(Uri url, (Account Caller, Address Broker)? signer, TimeProvider clock) : IDisposable
{
    private const int MaxResponseBytes = 16 << 20;

    /// <summary>Well above the time for which a broker holds a waiting request.</summary>
    private static readonly TimeSpan AnswerTimeout = TimeSpan.FromSeconds(60);

    private static readonly Hash EmptyBody = Hash.Of([]);

    private readonly Uri _root = new(url.GetLeftPart(UriPartial.Path).TrimEnd('/') + "/");

    private readonly HttpClient _http = new(new SocketsHttpHandler { AllowAutoRedirect = false, UseProxy = !url.IsLoopback, ConnectTimeout = TimeSpan.FromSeconds(15) })
    {
        Timeout = Timeout.InfiniteTimeSpan,
    };

    public async Task<T> CallAsync<T>(HttpMethod method, string target, object? body, CancellationToken cancellation)
    {
        var bytes = body is null ? [] : JsonSerializer.SerializeToUtf8Bytes(body, KostoJson.Options);
        var content = body is null ? null : new ByteArrayContent(bytes) { Headers = { ContentType = new MediaTypeHeaderValue("application/json") } };
        using var timeout = new StallTimer(AnswerTimeout, cancellation);
        return await GuardAsync(async () => await ReadAsync<T>(await SendAsync(method, target, content, Hash.Of(bytes), timeout.Token), timeout.Token), cancellation);
    }

    /// <summary>The blob's hash is in the target, so the signature covers it without a pass over the content.</summary>
    public async Task<T> UploadAsync<T>(string target, BlobRef blob, Stream source, CancellationToken cancellation)
    {
        using var timeout = new StallTimer(AnswerTimeout, cancellation);
        var content = new StreamContent(new WatchedStream(source, timeout, owner: null), 1 << 16)
        {
            Headers = { ContentLength = blob.Bytes, ContentType = new MediaTypeHeaderValue("application/octet-stream") },
        };
        return await GuardAsync(async () => await ReadAsync<T>(await SendAsync(HttpMethod.Put, target, content, EmptyBody, timeout.Token), timeout.Token), cancellation);
    }

    public async Task<Stream> DownloadAsync(string target, CancellationToken cancellation)
    {
        var timeout = new StallTimer(AnswerTimeout, cancellation);
        try
        {
            var response = await GuardAsync(() => SendAsync(HttpMethod.Get, target, null, EmptyBody, timeout.Token), cancellation);
            return new WatchedStream(await response.Content.ReadAsStreamAsync(cancellation), timeout, owner: response);
        }
        catch
        {
            timeout.Dispose();
            throw;
        }
    }

    public void Dispose() => _http.Dispose();

    private static async Task<T> ReadAsync<T>(HttpResponseMessage response, CancellationToken cancellation)
    {
        using (response)
        {
            await response.Content.LoadIntoBufferAsync(MaxResponseBytes, cancellation);
            return JsonSerializer.Deserialize<T>(await response.Content.ReadAsStreamAsync(cancellation), KostoJson.Options) ?? throw new JsonException("The body is null.");
        }
    }

    private async Task<HttpResponseMessage> SendAsync(HttpMethod method, string target, HttpContent? content, Hash body, CancellationToken cancellation)
    {
        using var request = new HttpRequestMessage(method, new Uri(_root, target.TrimStart('/'))) { Content = content };
        if (signer is var (caller, broker))
        {
            var signature = RequestSignature.Sign(caller, broker, method.Method, target, body, clock.GetUtcNow().ToUnixTimeSeconds(), Entropy.System.NewSalt());
            request.Headers.TryAddWithoutValidation("Authorization", signature.ToHeader());
        }

        // A large body that the broker will refuse is then never sent.
        request.Headers.ExpectContinue = content?.Headers.ContentLength > 1 << 20;
        var response = await _http.SendAsync(request, HttpCompletionOption.ResponseHeadersRead, cancellation);
        if (response.IsSuccessStatusCode)
        {
            return response;
        }

        // A broker's own faults, and a proxy's answers in its place, pass; the caller did nothing wrong.
        var status = response.StatusCode;
        var passing = status is >= HttpStatusCode.InternalServerError or HttpStatusCode.TooManyRequests or HttpStatusCode.RequestTimeout;
        try
        {
            var problem = await ReadAsync<Problem>(response, cancellation);
            throw (passing ? problem with { Error = KostoError.Unavailable } : problem).ToException();
        }
        catch (JsonException)
        {
            throw new KostoException(passing ? KostoError.Unavailable : KostoError.ProtocolViolation, $"{_root} answered with HTTP {(int)status}.", "Check the broker's URL.");
        }
    }

    private async Task<T> GuardAsync<T>(Func<Task<T>> call, CancellationToken cancellation)
    {
        try
        {
            return await call();
        }
        catch (JsonException error)
        {
            throw new KostoException(KostoError.ProtocolViolation, $"{_root} did not answer as a Kosto broker does.", "Check the broker's URL.", error);
        }
        catch (Exception error) when (error is HttpRequestException or IOException or OperationCanceledException && !cancellation.IsCancellationRequested)
        {
            var cause = error is OperationCanceledException ? "it did not answer in time" : Printable.Line(error.GetBaseException().Message).TrimEnd('.');
            throw new KostoException(
                KostoError.Unavailable, $"Cannot reach the broker at {_root}: {cause}.", "Check that it is running. `kosto dev` starts a local market.", error);
        }
    }
}
