using System.Collections.Concurrent;
using System.Net;
using Kosto.Common.Async;
using Kosto.Server.Web;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace Kosto.Market.Tests.Support;

/// <summary>A proxy before a test's broker that keeps every body, and can change an answer as a cheating broker would.</summary>
internal sealed class Wiretap(AsyncDisposableStack owned, Uri url, ConcurrentQueue<byte[]> bodies) : IAsyncDisposable
{
    public Uri Url => url;

    public IEnumerable<byte[]> Bodies => bodies;

    public static Task<Wiretap> StartAsync(Uri broker, Func<string, byte[], byte[]> change = null) => AsyncDisposableStack.BuildAsync(async owned =>
    {
        var bodies = new ConcurrentQueue<byte[]>();
        var http = owned.Add(new HttpClient(new SocketsHttpHandler { UseProxy = false }) { BaseAddress = broker });
        async Task ForwardAsync(HttpContext context)
        {
            using var sent = new MemoryStream();
            await context.Request.Body.CopyToAsync(sent);
            using var request = new HttpRequestMessage(HttpMethod.Parse(context.Request.Method), context.Request.Path + context.Request.QueryString);
            request.Content = sent.Length > 0 ? new ByteArrayContent(sent.ToArray()) : null;
            request.Headers.TryAddWithoutValidation("Authorization", context.Request.Headers.Authorization.ToString());
            using var response = await http.SendAsync(request, context.RequestAborted);
            var answer = await response.Content.ReadAsByteArrayAsync();
            bodies.Enqueue(sent.ToArray());
            bodies.Enqueue(answer);
            context.Response.StatusCode = (int)response.StatusCode;
            await context.Response.Body.WriteAsync(change?.Invoke(context.Request.Path, [.. answer]) ?? answer);
        }

        return new Wiretap(owned, await WebServer.StartAsync(owned, new IPEndPoint(IPAddress.Loopback, 0), app => app.Run(ForwardAsync), CancellationToken.None), bodies);
    });

    public static byte[] FlipLastBit(byte[] bytes)
    {
        bytes[^1] ^= 1;
        return bytes;
    }

    public ValueTask DisposeAsync() => owned.DisposeAsync();
}
