using System.Collections.Concurrent;
using Kosto.Attestation.Messages;
using Kosto.BrokerApi.Http;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Async;
using Kosto.Common.Text;
using Kosto.Core.Enclaves;
using Kosto.Market.Tests.Support;
using Kosto.Protocol.Channels;
using Kosto.Server.Web;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace Kosto.Market.Tests.Http;

[Collection(nameof(HttpMarket))]
public sealed class FailoverTests(HttpMarket http)
{
    [Fact]
    public async Task Call_WhenItsUrlDies_MovesToAReplicaAndSendsNothingSignedToAnotherBroker()
    {
        http.Market.Renew();
        await using AsyncDisposableStack first = new(), rest = new();
        var (seen, impostor) = (new ConcurrentQueue<string>(), await http.Broker.GetInfoAsync(default) with { Broker = HttpMarket.Stranger().Address });
        Task AnswerAsync(HttpContext context)
        {
            seen.Enqueue(context.Request.Path + context.Request.Headers.Authorization);
            return context.Response.WriteAsJsonAsync(impostor, KostoJson.Options);
        }

        Uri[] urls = [await http.ServeAsync(first), await WebServer.StartAsync(rest, HttpMarket.AnyPort, app => app.Run(AnswerAsync), default), await http.ServeAsync(rest)];
        using var connection = new BrokerConnection(urls, new BrokerTrust(), (http.Client, http.Broker.Party.Address), TimeProvider.System);
        var channel = (await http.Market.ClientChannelAsync()).Facts.Id;
        Task<Reply> SyncAsync() => new HttpBrokerApi(connection).SyncChannelAsync(channel, new ChannelSync(null), default);
        await SyncAsync();

        await first.DisposeAsync();
        Assert.Equal((channel, channel), ((await SyncAsync()).Channel, (await SyncAsync()).Channel));
        Assert.Equal(["/v1/info"], seen);

        await rest.DisposeAsync();
        Assert.Equal(KostoError.Unavailable, (await Assert.ThrowsAsync<KostoException>(SyncAsync)).Error);
    }

    [Fact]
    public async Task Download_WhenItsReplicaDiesHalfway_GoesOnFromAnother()
    {
        await using AsyncDisposableStack first = new(), second = new();
        var blob = Enumerable.Range(0, 300_000).Select(index => (byte)(index % 251)).ToArray();
        async Task HalfAsync(HttpContext context)
        {
            await context.Response.Body.WriteAsync(blob.AsMemory(0, blob.Length / 2));
            await Task.Delay(Timeout.Infinite, context.RequestAborted);
        }

        Uri[] urls =
        [
            await WebServer.StartAsync(first, HttpMarket.AnyPort, app => app.Run(HalfAsync), default),
            await WebServer.StartAsync(second, HttpMarket.AnyPort, app => app.Run(context => context.Response.Body.WriteAsync(blob).AsTask()), default),
        ];
        using var connection = new BrokerConnection(urls, new BrokerTrust(), null, TimeProvider.System);
        await using var download = await connection.DownloadAsync("/blob", default);
        var received = new byte[blob.Length];
        await download.ReadExactlyAsync(received.AsMemory(0, 100_001));

        await first.DisposeAsync();
        await download.ReadExactlyAsync(received.AsMemory(100_001));

        Assert.Equal(blob, received);
        Assert.Equal(-1, download.ReadByte());
    }

    [Fact]
    public async Task Run_ThroughABalancerThatAlternatesBetweenProcesses_Completes()
    {
        http.Market.Renew();
        await using var owned = new AsyncDisposableStack();
        Uri[] replicas = [http.Url, await http.ServeAsync(owned)];
        var (onward, turn) = (owned.Add(new HttpClient(new SocketsHttpHandler { UseProxy = false })), 0);
        async Task BalanceAsync(HttpContext context)
        {
            using var body = new MemoryStream();
            await context.Request.Body.CopyToAsync(body);
            var target = new Uri(replicas[Interlocked.Increment(ref turn) % 2], context.Request.Path + context.Request.QueryString);
            using var request = new HttpRequestMessage(HttpMethod.Parse(context.Request.Method), target) { Content = new ByteArrayContent(body.ToArray()) };
            request.Headers.TryAddWithoutValidation("Authorization", context.Request.Headers.Authorization.ToString());
            using var response = await onward.SendAsync(request);
            context.Response.StatusCode = (int)response.StatusCode;
            context.Response.Headers[RequestSignature.SessionHeader] = response.Headers.GetValues(RequestSignature.SessionHeader).Single();
            await response.Content.CopyToAsync(context.Response.Body);
        }

        var client = await http.Market.NewClientAsync(await WebServer.StartAsync(owned, HttpMarket.AnyPort, app => app.Run(BalanceAsync), default));

        Assert.Equal("0 1 8\n", (await http.Market.RunAsync(Programs.Count("balanced"), client)).Stdout);
    }
}
