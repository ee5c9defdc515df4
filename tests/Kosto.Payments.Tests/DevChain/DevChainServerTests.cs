using System.Text;
using Kosto.DevChain.Rpc;
using Kosto.Payments.Tests.Chain;

namespace Kosto.Payments.Tests.DevChain;

public sealed class DevChainServerTests : ChainTest
{
    private const string Request = """{"jsonrpc":"2.0","id":"a","method":"eth_chainId"}""";

    [Theory]
    [InlineData(Request, "application/json", null, 200, """{"jsonrpc":"2.0","id":"a","result":"0x539"}""")]
    [InlineData($"[{Request},7]", "application/json", "localhost", 200, "\"0x539\"},{\"jsonrpc\":\"2.0\",\"id\":null,\"error\":{\"code\":-32600")]
    [InlineData("{", "application/json", null, 200, "-32700")]
    [InlineData("""{"id":"\ud800","method":"eth_chainId"}""", "application/json", null, 200, "-32700")]
    [InlineData(Request, "text/plain", null, 415, "application/json")]
    [InlineData(Request, "application/json", "rebound.example", 403, "127.0.0.1")]
    public async Task Post_ThisRequest_GetsThatAnswer(string body, string type, string? host, int status, string answer)
    {
        await using var server = await DevChainServer.StartAsync(Chain);
        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false }) { DefaultRequestHeaders = { Host = host } };

        using var response = await http.PostAsync(server.Url, new StringContent(body, Encoding.UTF8, type));

        Assert.Equal(status, (int)response.StatusCode);
        Assert.Contains(answer, await response.Content.ReadAsStringAsync());
    }

    [Fact]
    public async Task Start_PortInUse_SaysSo()
    {
        await using var first = await DevChainServer.StartAsync(Chain);

        await AssertFailsAsync(KostoError.Conflict, () => DevChainServer.StartAsync(Chain, first.Url.Port));
    }
}
