using System.Net;
using System.Net.Http.Headers;
using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;
using Kosto.Payments.Chain.Rpc;
using Microsoft.Extensions.Time.Testing;

namespace Kosto.Payments.Tests.Chain;

public sealed class HttpJsonRpcTests
{
    private const string Key = "sk-0123456789abcdef";
    private const string Success = """{"jsonrpc":"2.0","id":1,"result":"0x5"}""";
    private const string NoBackend = """{"error":{"code":-32011,"message":"no backend is healthy"}}""";

    private readonly HurriedClock _clock = new();

    [Fact]
    public async Task Call_429WithRetryAfter_WaitsThatLongAndSucceeds()
    {
        var limited = Response(429, "slow down");
        limited.Headers.RetryAfter = new RetryConditionHeaderValue(TimeSpan.FromSeconds(7));

        var reply = await CallAsync(tries => tries == 1 ? limited : Response(200, Success));

        Assert.Equal(5, reply.Result.AsNumber());
        Assert.Equal([TimeSpan.FromSeconds(7)], _clock.Pauses);
    }

    [Theory]
    [InlineData(429, "")]
    [InlineData(503, "<html>")]
    [InlineData(200, """{"error":{"code":-32005,"message":"project ID request rate limit exceeded"}}""")]
    public async Task Call_EndpointStaysBusy_BacksOffThenIsUnavailable(int status, string body)
    {
        await AssertFailsAsync(KostoError.Unavailable, _ => Response(status, body));

        Assert.Equal([100, 200, 400, 800], _clock.Pauses.Select(pause => pause.TotalMilliseconds));
    }

    [Theory]
    [InlineData(500)]
    [InlineData(502)]
    [InlineData(503)]
    [InlineData(504)]
    public async Task Call_GatewayFailsOnceWithAJsonRpcBody_TriesAgain(int status)
    {
        var reply = await CallAsync(tries => tries == 1 ? Response(status, NoBackend) : Response(200, Success));

        Assert.Equal(5, reply.Result.AsNumber());
    }

    [Theory]
    [InlineData(402)]
    [InlineData(503)]
    public Task Call_GatewayKeepsFailingWithAJsonRpcBody_IsUnavailableAndNoRefusal(int status) => AssertFailsAsync(KostoError.Unavailable, _ => Response(status, NoBackend));

    [Theory]
    [InlineData(503, NoBackend)]
    [InlineData(504, "<html>")]
    public async Task Call_GatewayKeepsFailingOnLogs_IsARefusalThatNarrowsARange(int status, string body)
    {
        var reply = await CallAsync(_ => Response(status, body), "eth_getLogs");

        Assert.NotNull(reply.Error);
        Assert.Equal(HttpJsonRpc.MaxTries - 1, _clock.Pauses.Count);
    }

    [Fact]
    public async Task Call_RevertUnder500_IsNotTriedAgain()
    {
        var reply = await CallAsync(_ => Response(500, """{"error":{"code":3,"message":"execution reverted"}}"""));

        Assert.True(reply.Error.IsRevert);
        Assert.Empty(_clock.Pauses);
    }

    [Fact]
    public async Task Call_RetryAfterAnHour_DoesNotWait()
    {
        var limited = Response(429, "");
        limited.Headers.RetryAfter = new RetryConditionHeaderValue(_clock.GetUtcNow().AddHours(1));

        await AssertFailsAsync(KostoError.Unavailable, _ => limited);
        Assert.Empty(_clock.Pauses);
    }

    [Theory]
    [InlineData(401, "bad key " + Key)]
    [InlineData(301, "")]
    [InlineData(200, "<html>")]
    [InlineData(200, "[1]")]
    [InlineData(200, """{"result":1,"result":2}""")]
    public Task Call_NotJsonRpc_IsAChainFailure(int status, string body) => AssertFailsAsync(KostoError.ChainFailure, _ => Response(status, body));

    [Fact]
    public Task Call_ConnectionFails_IsUnavailable() => AssertFailsAsync(KostoError.Unavailable, _ => throw new HttpRequestException($"no route to /v3/{Key}"));

    [Fact]
    public Task Call_NoAnswer_TimesOut() => AssertFailsAsync(KostoError.Unavailable, _ =>
    {
        _clock.Advance(TimeSpan.FromSeconds(30));
        return null;
    });

    [Fact]
    public async Task Call_RefusalUnderAnyStatus_IsAReplyWithoutTheKeyOrControlCharacters()
    {
        var reply = await CallAsync(_ => Response(400, $$$"""{"error":{"code":3,"message":"key {{{Key}}}\u001b[2J","data":"0x1234"}}"""));

        Assert.Equal((3, "key [hidden]\\u001b[2J"), (reply.Error.Code, reply.Error.Message));
        Assert.Equal([0x12, 0x34], reply.Error.Data);
    }

    [Fact]
    public async Task Call_ReplyPastTheLimit_IsARefusalThatNarrowsARange()
    {
        var reply = await CallAsync(_ => new HttpResponseMessage { Content = new ByteArrayContent(new byte[HttpJsonRpc.MaxReplyBytes + 1]) });

        Assert.Contains("32 MiB", reply.Error.Message);
    }

    [Theory]
    [InlineData("wss://node.example/" + Key)]
    [InlineData("node.example/" + Key)]
    [InlineData("")]
    public void ParseUrl_NotHttp_RefusesWithoutRepeatingIt(string text) =>
        Assert.DoesNotContain(Key, Assert.Throws<KostoException>(() => HttpJsonRpc.ParseUrl(text)).ToString());

    private static HttpResponseMessage Response(int status, string body) => new((HttpStatusCode)status) { Content = new StringContent(body) };

    private async Task<RpcReply> CallAsync(Func<int, HttpResponseMessage> answer, string method = "eth_chainId")
    {
        using var rpc = new HttpJsonRpc(new Uri($"https://me:{Key}@node.example/v3/{Key}?key={Key}"), _clock, new Endpoint(answer));
        return await rpc.CallAsync(method, []);
    }

    private async Task AssertFailsAsync(KostoError kind, Func<int, HttpResponseMessage> answer)
    {
        var error = await Assert.ThrowsAsync<KostoException>(() => CallAsync(answer));
        Assert.Equal(kind, error.Error);
        Assert.Contains("https://node.example ", error.Message);
        Assert.DoesNotContain(Key, error.ToString());
    }

    /// <summary>Stands in for the network. It is given the number of the try.</summary>
    private sealed class Endpoint(Func<int, HttpResponseMessage> answer) : HttpMessageHandler
    {
        private int _tries;

        protected override Task<HttpResponseMessage> SendAsync(HttpRequestMessage request, CancellationToken cancellationToken)
        {
            var response = answer(++_tries);
            cancellationToken.ThrowIfCancellationRequested();
            return Task.FromResult(response);
        }
    }

    /// <summary>Notes each pause and ends it at once. The 30 s timeout waits for the test.</summary>
    private sealed class HurriedClock : FakeTimeProvider
    {
        public List<TimeSpan> Pauses { get; } = [];

        public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period)
        {
            if (dueTime >= TimeSpan.FromSeconds(30))
            {
                return base.CreateTimer(callback, state, dueTime, period);
            }

            Pauses.Add(dueTime);
            return System.CreateTimer(callback, state, TimeSpan.Zero, period);
        }
    }
}
