using System.Net;
using System.Net.Sockets;
using System.Text;
using System.Text.Json;
using Kosto.BrokerApi.Http;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Text;
using Kosto.Market.Tests.Support;
using Kosto.Payments.Signing;

namespace Kosto.Market.Tests.Http;

internal sealed record RawAnswer(HttpStatusCode Status, string Body, Hash Session, TimeSpan? RetryAfter)
{
    public Problem Problem => JsonSerializer.Deserialize<Problem>(Body, KostoJson.Options);

    public void AssertRefused(HttpStatusCode status, string cause)
    {
        Assert.Equal(status, Status);
        Assert.Contains(cause, Problem.Message);
    }
}

/// <summary>Sends requests to a test's broker exactly as they are given, and never repeats one.</summary>
internal sealed class RawCaller(Uri url, Account account, Address broker) : IDisposable
{
    private readonly HttpClient _http = new(new SocketsHttpHandler { UseProxy = false }) { BaseAddress = url };

    public static byte[] Json(object body) => body as byte[] ?? (body is null ? [] : JsonSerializer.SerializeToUtf8Bytes(body, KostoJson.Options));

    public async Task<Hash> SessionAsync() => (await SendAsync("GET", "/v1/info", null)).Session;

    public string Sign(string method, string target, object body = null, Hash session = default, long skewSeconds = 0) =>
        new RequestSignature(account.Address, DateTimeOffset.UtcNow.ToUnixTimeSeconds() + skewSeconds, session, Entropy.System.NewSalt(), Hash.Of(Json(body)))
            .Sign(account, broker, method, target).ToHeader();

    public Task<RawAnswer> CallAsync(string method, string target, object body = null, Hash session = default) =>
        SendAsync(method, target, Sign(method, target, body, session), body);

    public Task<RawAnswer> UploadAsync(string target, byte[] content) => SendAsync("PUT", target, Sign("PUT", target), content);

    public async Task<RawAnswer> SendAsync(string method, string target, string authorization, object body = null, string forwardedFor = null)
    {
        using var request = new HttpRequestMessage(new HttpMethod(method), target) { Content = body is null ? null : new ByteArrayContent(Json(body)) };
        foreach (var (name, value) in new[] { ("Authorization", authorization), ("X-Forwarded-For", forwardedFor) }.Where(header => header.Item2 is not null))
        {
            request.Headers.TryAddWithoutValidation(name, value);
        }

        using var response = await _http.SendAsync(request);
        var session = response.Headers.TryGetValues(RequestSignature.SessionHeader, out var values) && Hash.TryParse(values.Single(), out var named) ? named : default;
        return new RawAnswer(response.StatusCode, await response.Content.ReadAsStringAsync(), session, response.Headers.RetryAfter?.Delta);
    }

    /// <summary>Announces a body, and sends none of it.</summary>
    /// <returns>The status of the answer.</returns>
    public async Task<int> AnnounceAsync(string method, string target, string authorization, long bytes)
    {
        using var socket = await OpenAsync($"{method} {target} HTTP/1.1\r\nHost: localhost\r\nAuthorization: {authorization}\r\nContent-Length: {bytes}\r\n\r\n");
        return await StatusAsync(socket);
    }

    public async Task<TcpClient> OpenAsync(string sent)
    {
        var socket = new TcpClient();
        await socket.ConnectAsync(IPAddress.Loopback, url.Port);
        await socket.GetStream().WriteAsync(Encoding.ASCII.GetBytes(sent));
        return socket;
    }

    /// <returns>Zero if the server hung up.</returns>
    public static async Task<int> StatusAsync(TcpClient socket)
    {
        try
        {
            using var reader = new StreamReader(socket.GetStream(), leaveOpen: true);
            return (await reader.ReadLineAsync().WaitAsync(TestMarket.Limit))?.Split(' ') is [_, var text, ..] && int.TryParse(text, out var status) ? status : 0;
        }
        catch (IOException)
        {
            return 0;
        }
    }

    public void Dispose() => _http.Dispose();
}
