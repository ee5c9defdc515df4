using System.Net;
using System.Net.Http.Headers;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using Kosto.Common.Async;
using Kosto.Core.Text;

namespace Kosto.Payments.Chain.Rpc;

/// <summary>
/// JSON-RPC over HTTP. Every call that Kosto makes can be repeated, so a busy or broken endpoint is tried again.
/// A URL often holds an API key, so no message names more than its host.
/// </summary>
internal sealed class HttpJsonRpc : IJsonRpc, IDisposable
{
    public const int MaxReplyBytes = 32 << 20;
    public const int MaxTries = 5;

    private static readonly TimeSpan Timeout = TimeSpan.FromSeconds(30);
    private static readonly RetryPolicy Policy = new(TimeSpan.FromMilliseconds(100), TimeSpan.FromSeconds(30));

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
        _http = new HttpClient(handler)
        {
            Timeout = System.Threading.Timeout.InfiniteTimeSpan,
            MaxResponseContentBufferSize = MaxReplyBytes,
        };
        if (url.UserInfo.Length > 0)
        {
            var credentials = Convert.ToBase64String(Encoding.UTF8.GetBytes(Uri.UnescapeDataString(url.UserInfo)));
            _http.DefaultRequestHeaders.Authorization = new AuthenticationHeaderValue("Basic", credentials);
        }
    }

    /// <summary>Reads a URL that a person typed, without repeating it in the error.</summary>
    public static Uri ParseUrl(string text) =>
        Uri.TryCreate(text.Trim(), UriKind.Absolute, out var url) && url.Scheme is "http" or "https"
            ? url
            : throw NotAUrl();

    /// <summary>As much of a URL as may be shown.</summary>
    public static string HostOf(Uri url) => $"{url.Scheme}://{url.Authority}";

    public Task<RpcReply> CallAsync(string method, JsonArray parameters, CancellationToken cancellation = default) =>
        CallAsync(method, parameters, MaxTries, cancellation);

    public async Task<RpcReply> CallAsync(
        string method, JsonArray parameters, int maxTries, CancellationToken cancellation)
    {
        var request = $$"""{"jsonrpc":"2.0","id":1,"method":"{{method}}","params":{{parameters.ToJsonString()}}}""";
        var body = Encoding.UTF8.GetBytes(request);
        var retry = new Retry(Policy with { MaxTries = maxTries }, _time);
        while (true)
        {
            var answer = await TryAsync(body, asksForLogs: method == "eth_getLogs", cancellation);
            if (answer is { Reply: { } reply, Problem: null })
            {
                return reply;
            }

            retry.NoteFailure(answer.RetryAfter);
            if (!retry.MayTryAgain)
            {
                return answer.Reply ?? throw new KostoException(
                    KostoError.Unavailable,
                    $"The chain's endpoint {this} {answer.Problem}.",
                    "Check the endpoint, its API key and its rate limit, then try again.");
            }

            await retry.PauseAsync(cancellation);
        }
    }

    public override string ToString() => HostOf(_url);

    public void Dispose() => _http.Dispose();

    private static KostoException NotAUrl() => new(
        KostoError.InvalidInput,
        "The chain's endpoint is not an HTTP URL.",
        "It starts with https:// or http://, as in http://127.0.0.1:8545.");

    private static RpcReply Refusal(string reason) => new(null, new RpcError(RpcError.Refused, reason));

    private async Task<Answer> TryAsync(byte[] body, bool asksForLogs, CancellationToken cancellation)
    {
        using var timeout = new CancellationTokenSource(Timeout, _time);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(timeout.Token, cancellation);
        using var content = new ByteArrayContent(body);
        content.Headers.ContentType = new MediaTypeHeaderValue("application/json");
        try
        {
            using var response = await _http.PostAsync(_url, content, either.Token);
            var reply = Parse(await response.Content.ReadAsByteArrayAsync(either.Token));
            var header = response.Headers.RetryAfter;
            var retryAfter = header?.Delta ?? header?.Date - _time.GetUtcNow();
            return Judge((int)response.StatusCode, reply, retryAfter, asksForLogs);
        }
        catch (HttpRequestException error) when (error.HttpRequestError == HttpRequestError.ConfigurationLimitExceeded)
        {
            return new Answer(Refusal($"the reply is over {MaxReplyBytes >> 20} MiB"));
        }
        catch (Exception error) when (error is HttpRequestException or IOException or InvalidDataException)
        {
            return new Answer(null, $"cannot be reached: {Redact(error.GetBaseException().Message)}");
        }
        catch (OperationCanceledException) when (!cancellation.IsCancellationRequested)
        {
            // Not tried again here: the caller may have a deadline to meet with the time.
            return new Answer(null, $"gave no answer in {Timeout.TotalSeconds} s", TimeSpan.MaxValue);
        }
    }

    private Answer Judge(int status, RpcReply? reply, TimeSpan? retryAfter, bool asksForLogs)
    {
        var error = reply?.Error;
        if (status == 429 || error?.Code == 429 || error?.Mentions("rate limit", "too many requests") == true)
        {
            return new Answer(null, "limits the rate of requests", retryAfter);
        }

        if (reply is not null && (error is null || error.IsVerdict))
        {
            return new Answer(reply);
        }

        var detail = error is null ? "" : $": {Printable.Line(error.Message, 200)}";
        var problem = $"answers HTTP {status}{detail}";
        if (asksForLogs && reply is null && status == 504)
        {
            // A gateway gives up on a range of logs that takes too long, and a narrower one may pass.
            return new Answer(Refusal($"it {problem}"), problem, retryAfter);
        }

        if (status is 408 or >= 500)
        {
            // Some nodes send every refusal under 500. The other statuses are a gateway's, and say nothing about a
            // transaction.
            return new Answer(asksForLogs || status == 500 ? reply : null, problem, retryAfter);
        }

        if (reply is not null && !asksForLogs && status is 401 or 402 or 403)
        {
            // A wrong key or a spent quota is no refusal of the call, and does not pass within seconds.
            return new Answer(null, problem, TimeSpan.MaxValue);
        }

        // Providers send refusals, such as of a range of logs, under all kinds of status.
        return reply is not null ? new Answer(reply) : throw new KostoException(
            KostoError.ChainFailure,
            $"{this} answers HTTP {status} with something other than JSON-RPC.",
            "Check the endpoint's URL and API key.");
    }

    private RpcReply? Parse(byte[] bytes)
    {
        try
        {
            var options = new JsonDocumentOptions { AllowDuplicateProperties = false };
            if (JsonNode.Parse(bytes, documentOptions: options) is not JsonObject reply)
            {
                return null;
            }

            if (reply["error"] is JsonObject refusal)
            {
                return new RpcReply(null, ToError(refusal));
            }

            if (!reply.TryGetPropertyValue("result", out var result))
            {
                return null;
            }

            // A JSON node can have only one parent, so the result is detached for its caller.
            reply.Remove("result");
            return new RpcReply(result);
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
    private string Redact(string text)
    {
        var parts = $"{_url.UserInfo}/{_url.PathAndQuery}".Split('/', '?', '&', '=', ':');
        var secrets = parts.Concat(parts.Select(Uri.UnescapeDataString)).Where(part => part.Length >= 8);
        foreach (var secret in secrets)
        {
            text = text.Replace(secret, "[hidden]", StringComparison.OrdinalIgnoreCase);
        }

        return Printable.Line(text);
    }

    /// <summary>How one try went.</summary>
    /// <param name="Reply">With a problem, it stands only once the tries are used up.</param>
    /// <param name="Problem">Why to try again, if at all.</param>
    /// <param name="RetryAfter">How long to wait first, if that is known.</param>
    private sealed record Answer(RpcReply? Reply, string? Problem = null, TimeSpan? RetryAfter = null);
}
