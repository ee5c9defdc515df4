using System.Net;
using Kosto.Broker.Http;
using Kosto.BrokerApi.Http;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Async;
using Kosto.Protocol.Clocks;
using Kosto.Storage.Memory;

namespace Kosto.Market.Tests.Http;

/// <summary>A request that passes authentication is told that there is no such job.</summary>
[Collection(nameof(HttpMarket))]
public sealed class SignedRequestTests(HttpMarket http)
{
    private static readonly string Job = $"/v1/jobs/{Hash.Of([1])}";

    [Fact]
    public async Task Authenticate_AnythingButWhatWasSigned_IsRefused()
    {
        using var caller = http.Caller();
        using var elsewhere = new RawCaller(http.Url, HttpMarket.Stranger(), HttpMarket.Stranger().Address);
        var sync = $"/v1/channels/{Hash.Of([2])}/sync";

        (await caller.CallAsync("GET", Job)).AssertRefused(HttpStatusCode.NotFound, "no job");
        (await caller.SendAsync("GET", Job, null)).AssertRefused(HttpStatusCode.Unauthorized, "not signed");
        (await caller.SendAsync("GET", Job, "Kosto v1.a.b")).AssertRefused(HttpStatusCode.Unauthorized, "not signed");
        (await caller.SendAsync("GET", Job, caller.Sign("GET", Job, skewSeconds: -600))).AssertRefused(HttpStatusCode.Unauthorized, "dated");
        (await caller.SendAsync("GET", Job, caller.Sign("GET", Job, skewSeconds: 600))).AssertRefused(HttpStatusCode.Unauthorized, "dated");
        (await caller.SendAsync("GET", Job, caller.Sign("PUT", Job))).AssertRefused(HttpStatusCode.Unauthorized, "not the caller's");
        (await caller.SendAsync("GET", Job + "?after=1", caller.Sign("GET", Job))).AssertRefused(HttpStatusCode.Unauthorized, "not the caller's");
        (await elsewhere.CallAsync("GET", Job)).AssertRefused(HttpStatusCode.Unauthorized, "not the caller's");
        (await caller.SendAsync("POST", sync, caller.Sign("POST", sync, new ChannelSync(null)), "{}"u8.ToArray())).AssertRefused(HttpStatusCode.Unauthorized, "body is not");
    }

    [Fact]
    public async Task Authenticate_AReplayOfARequestForOneProcess_IsRefusedThereAndByEveryOther()
    {
        await using var owned = new AsyncDisposableStack();
        using var caller = http.Caller();
        using var other = http.Caller(url: await http.ServeAsync(owned));
        var session = await caller.SessionAsync();
        var header = caller.Sign("GET", Job, session: session);

        Assert.Equal(HttpStatusCode.NotFound, (await caller.SendAsync("GET", Job, header)).Status);
        (await caller.SendAsync("GET", Job, header)).AssertRefused(HttpStatusCode.Unauthorized, "replay");
        (await other.SendAsync("GET", Job, header)).AssertRefused(HttpStatusCode.MisdirectedRequest, "another process");
        (await other.SendAsync("GET", Job, header.Replace($"{session}", $"{default(Hash)}"))).AssertRefused(HttpStatusCode.Unauthorized, "not the caller's");
    }

    [Fact]
    public async Task Authenticate_AReplayOfARequestForAnyProcess_IsRefusedByOneThatStartsLater()
    {
        await using var owned = new AsyncDisposableStack();
        using var caller = http.Caller();
        var header = caller.Sign("GET", Job);
        Assert.Equal(HttpStatusCode.NotFound, (await caller.SendAsync("GET", Job, header)).Status);

        using var later = http.Caller(url: await http.ServeAsync(owned));

        (await later.SendAsync("GET", Job, header)).AssertRefused(HttpStatusCode.Unauthorized, "replay");
    }

    [Fact]
    public async Task Authenticate_ABadSignatureOnALargeBody_IsRefusedBeforeAnyOfItIsSent()
    {
        using var caller = http.Caller();

        Assert.Equal(401, await caller.AnnounceAsync("POST", "/v1/node/sync", caller.Sign("GET", Job), HttpLimits.NodeSyncBytes));
    }

    [Fact]
    public async Task TryUse_AfterTheClockIsSetBack_DoesNotReviveAForgottenRequest()
    {
        var guard = new ReplayGuard(new MemoryStore(), Entropy.System);
        RequestSignature At(long time) => new(default, time, guard.Session, Entropy.System.NewSalt(), RequestSignature.NoBody);
        var early = At(1000);
        Assert.True(await guard.TryUseAsync(early, new LocalTime(1000), 0, default));
        Assert.True(await guard.TryUseAsync(At(2000), new LocalTime(2000), 0, default));

        Assert.False(await guard.TryUseAsync(early, new LocalTime(1000), 0, default));
    }
}
