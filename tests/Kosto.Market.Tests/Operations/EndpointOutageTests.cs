using System.Net;
using System.Net.Sockets;
using Kosto.Market.Tests.Http;

namespace Kosto.Market.Tests.Operations;

public sealed class EndpointOutageTests
{
    [Theory]
    [InlineData("broker", "--listen", "127.0.0.1:0")]
    [InlineData("node", "--listen", "127.0.0.1:0", "--no-broker")]
    public async Task Serve_AgainWhileTheEndpointIsDown_ListensAndSaysWhyItIsNotReady(string role, params string[] options)
    {
        await using var market = await ProcessMarket.StartAsync();
        (await market.ServeAsync(role, role, options)).Kill();
        using var down = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        down.Bind(new IPEndPoint(IPAddress.Loopback, 0));

        using var service = new KostoProcess(market.Folder[role], [role, "serve", "--admin", "127.0.0.1:0", "--rpc", $"http://{down.LocalEndPoint}", .. options]);
        await service.ReadyAsync();

        using var admin = new RawCaller(service.UrlOf("admin"), null, default);
        var ready = await admin.SendAsync("GET", "/health/ready", null);
        Assert.Equal(HttpStatusCode.ServiceUnavailable, ready.Status);
        Assert.Contains("the chain has not been read yet", ready.Body);
        Assert.Contains("kosto_chain_head_age_seconds", (await admin.SendAsync("GET", "/metrics", null)).Body);
    }
}
