using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;
using System.Text;

namespace Kosto.Storage.Tests.S3;

/// <summary>A bucket on loopback that takes one session token, and refuses any other as S3 refuses one that has expired.</summary>
internal sealed class FakeBucket : IDisposable
{
    private readonly HttpListener _listener = new();

    public FakeBucket()
    {
        using (var free = new TcpListener(IPAddress.Loopback, 0))
        {
            free.Start();
            Url = $"http://{free.LocalEndpoint}/bucket";
        }

        _listener.Prefixes.Add(new Uri(Url).GetLeftPart(UriPartial.Authority) + "/");
        _listener.Start();
        _ = Task.Run(ServeAsync);
    }

    public string Url { get; }

    public string Token { get; set; } = "first";

    /// <summary>Requests are then taken and never answered.</summary>
    public bool IsSilent { get; set; }

    public ConcurrentQueue<string> Methods { get; } = new();

    public ConcurrentDictionary<string, byte[]> Objects { get; } = new();

    public void Dispose() => _listener.Abort();

    private async Task ServeAsync()
    {
        while (_listener.IsListening)
        {
            var context = await _listener.GetContextAsync();
            using var body = new MemoryStream();
            await context.Request.InputStream.CopyToAsync(body);
            var isSilent = IsSilent;
            Methods.Enqueue(context.Request.HttpMethod);
            if (!isSilent)
            {
                var (status, answer) = Answer(context.Request, body.ToArray());
                context.Response.StatusCode = status;
                context.Response.Close(answer, willBlock: true);
            }
        }
    }

    private (int Status, byte[] Body) Answer(HttpListenerRequest request, byte[] body)
    {
        var key = request.Url.AbsolutePath.TrimEnd('/');
        if (request.Headers["x-amz-security-token"] != Token)
        {
            return (400, Encoding.ASCII.GetBytes("<Error><Code>ExpiredToken</Code><Message>The provided token has expired.</Message></Error>"));
        }

        switch (request.HttpMethod)
        {
            case "PUT":
                Objects[key] = body;
                return (200, []);
            case "DELETE":
                Objects.TryRemove(key, out _);
                return (200, []);
            default:
                return (200, key == "/bucket" ? Encoding.ASCII.GetBytes("<ListBucketResult><Name>bucket</Name></ListBucketResult>") : Objects[key]);
        }
    }
}
