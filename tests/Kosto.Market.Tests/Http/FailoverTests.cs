using System.Collections.Concurrent;
using Kosto.Api;
using Kosto.Hosting;
using Kosto.Protocol;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace Kosto.Market.Tests;

[Collection(nameof(HttpMarket))]
public sealed class FailoverTests(HttpMarket http)
{
    [Fact]
    public async Task Call_WhenItsUrlDies_MovesToAReplicaAndSendsNothingSignedToAnotherBroker()
    {
        await using Owned first = new(), rest = new();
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
    public async Task Run_ThroughABalancerThatAlternatesBetweenProcesses_Completes()
    {
        await using var owned = new Owned();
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
