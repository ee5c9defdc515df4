using System.Net;
using System.Net.Http.Headers;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using Kosto.Protocol;

namespace Kosto.Payments;

/// <summary>
/// JSON-RPC over HTTP. Every call that Kosto makes can be repeated, so a busy or broken endpoint is tried again.
/// A URL often holds an API key, so no message names more than its host.
/// </summary>
internal sealed class HttpJsonRpc : IJsonRpc, IDisposable
{
    public const int MaxReplyBytes = 32 << 20;
    public const int MaxTries = 5;

    private static readonly TimeSpan Timeout = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan FirstPause = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan LongestPause = TimeSpan.FromSeconds(30);

    private readonly Uri _url;
    private readonly TimeProvider _time;
    private readonly HttpClient _http;

    public HttpJsonRpc(Uri url, TimeProvider time, HttpMessageHandler? handler = null)
    {
        _url = url.IsAbsoluteUri && url.Scheme is "http" or "https" ? url : throw NotAUrl();
        _time = time;
        handler ??= new SocketsHttpHandler
        {
            AllowAutoRedirect = false,
            AutomaticDecompression = DecompressionMethods.All,
            PooledConnectionLifetime = TimeSpan.FromMinutes(5),
            UseProxy = !url.IsLoopback,
        };
        _http = new HttpClient(handler) { Timeout = System.Threading.Timeout.InfiniteTimeSpan, MaxResponseContentBufferSize = MaxReplyBytes };
        if (url.UserInfo.Length > 0)
        {
            var credentials = Encoding.UTF8.GetBytes(Uri.UnescapeDataString(url.UserInfo));
            _http.DefaultRequestHeaders.Authorization = new AuthenticationHeaderValue("Basic", Convert.ToBase64String(credentials));
        }
    }

    /// <summary>Reads a URL that a person typed, without repeating it in the error.</summary>
    public static Uri ParseUrl(string text) =>
        Uri.TryCreate(text.Trim(), UriKind.Absolute, out var url) && url.Scheme is "http" or "https" ? url : throw NotAUrl();

    public async Task<RpcReply> CallAsync(string method, JsonArray parameters, CancellationToken cancellation = default)
    {
        var body = Encoding.UTF8.GetBytes($$"""{"jsonrpc":"2.0","id":1,"method":"{{method}}","params":{{parameters.ToJsonString()}}}""");
        for (var tries = 1; ; tries++)
        {
            var (reply, problem, retryAfter) = await TryAsync(body, cancellation);
            if (reply is not null)
            {
                return reply;
            }

            var pause = retryAfter ?? FirstPause * Math.Pow(2, tries - 1);
            if (tries == MaxTries || pause > LongestPause)
            {
                throw new KostoException(
                    KostoError.Unavailable, $"The chain's endpoint {this} {problem}.", "Check the endpoint and its rate limit, then try again.");
            }

            await Task.Delay(pause > TimeSpan.Zero ? pause : TimeSpan.Zero, _time, cancellation);
        }
    }

    public override string ToString() => $"{_url.Scheme}://{_url.Authority}";

    public void Dispose() => _http.Dispose();

    private static KostoException NotAUrl() =>
        new(KostoError.InvalidInput, "The chain's endpoint is not an HTTP URL.", "It starts with https:// or http://, as in http://127.0.0.1:8545.");

    private async Task<(RpcReply? Reply, string? Problem, TimeSpan? RetryAfter)> TryAsync(byte[] body, CancellationToken cancellation)
    {
        using var timeout = new CancellationTokenSource(Timeout, _time);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(timeout.Token, cancellation);
        using var content = new ByteArrayContent(body) { Headers = { ContentType = new MediaTypeHeaderValue("application/json") } };
        try
        {
            using var response = await _http.PostAsync(_url, content, either.Token);
            var reply = Parse(await response.Content.ReadAsByteArrayAsync(either.Token));
            var status = (int)response.StatusCode;
            if (status == 429 || reply?.Error is { } error && (error.Code == 429 || error.Mentions("rate limit", "too many requests")))
            {
                var retryAfter = response.Headers.RetryAfter;
                return (null, "limits the rate of requests", retryAfter?.Delta ?? retryAfter?.Date - _time.GetUtcNow());
            }

            // Providers send refusals, such as of a range of logs, under all kinds of status.
            return reply is not null || status is 408 or >= 500
                ? (reply, $"answers HTTP {status}", response.Headers.RetryAfter?.Delta)
                : throw new KostoException(
                    KostoError.ChainFailure, $"{this} answers HTTP {status} with something other than JSON-RPC.", "Check the endpoint's URL and API key.");
        }
        catch (HttpRequestException error) when (error.HttpRequestError == HttpRequestError.ConfigurationLimitExceeded)
        {
            return (new RpcReply(null, new RpcError(RpcError.Refused, $"the reply is over {MaxReplyBytes >> 20} MiB")), null, null);
        }
        catch (Exception error) when (error is HttpRequestException or IOException or InvalidDataException)
        {
            return (null, $"cannot be reached: {Redact(error.GetBaseException().Message)}", null);
        }
        catch (OperationCanceledException) when (!cancellation.IsCancellationRequested)
        {
            // Not tried again here: the caller may have a deadline to meet with the time.
            return (null, $"gave no answer in {Timeout.TotalSeconds} s", TimeSpan.MaxValue);
        }
    }

    private RpcReply? Parse(byte[] bytes)
    {
        try
        {
            return JsonNode.Parse(bytes, documentOptions: new JsonDocumentOptions { AllowDuplicateProperties = false }) switch
            {
                JsonObject reply when reply["error"] is JsonObject error => new RpcReply(null, ToError(error)),
                JsonObject reply when reply.TryGetPropertyValue("result", out var result) && reply.Remove("result") => new RpcReply(result),
                _ => null,
            };
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            return null;
        }
    }

    private RpcError ToError(JsonObject error) => new(
        error["code"] is JsonValue value && value.TryGetValue<int>(out var code) ? code : RpcError.Refused,
        Redact(error["message"].AsText() ?? "no reason given"),
        (error["data"] is JsonObject nested ? nested["data"] : error["data"]).AsBytesOrNull());

    /// <summary>Some providers repeat the key in their refusal.</summary>
    private string Redact(string text) => Printable.Line(
        $"{_url.UserInfo}/{_url.PathAndQuery}".Split('/', '?', '&', '=', ':').Where(part => part.Length >= 8)
            .Aggregate(text, (rest, part) => rest.Replace(part, "[hidden]", StringComparison.Ordinal)));
}
