using System.Net;
using Kosto.Broker.Http;
using Kosto.BrokerApi.Http;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Async;
using Kosto.Market.Tests.Support;
using Kosto.Protocol.Clocks;
using Kosto.Server.Web;
using Kosto.Storage.Memory;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace Kosto.Market.Tests.Http;

/// <summary>What a proxy does to a request: it holds one until its last byte, and delivers one twice.</summary>
[Collection(nameof(HttpMarket))]
public sealed class ProxiedRequestTests(HttpMarket http)
{
    private static readonly string NoJob = $"/v1/jobs/{Hash.Of([1])}";

    [Fact]
    public async Task Upload_HeldForMinutesAndHandedToAnotherProcess_IsTakenOnce()
    {
        var (submission, package) = await http.PrepareAsync(Programs.Count(new string('a', 200_000)));
        var (job, input) = (submission.Terms.ComputeId(), submission.Terms.Input);
        using var content = new MemoryStream();
        await package.Open(input).CopyToAsync(content);
        package.Dispose();
        using var caller = http.Caller(http.Client);
        await caller.CallAsync("PUT", $"/v1/jobs/{job}", submission);
        var target = $"/v1/jobs/{job}/blobs/{input.Hash}";
        Task<RawAnswer> SendAsync(string header) => caller.SendAsync("PUT", target, header, content.ToArray());
        var held = caller.Sign("PUT", target, session: Hash.Of([7]), skewSeconds: -300);

        Assert.Equal(HttpStatusCode.OK, (await SendAsync(held)).Status);
        Assert.True(await http.Broker.Blobs.ContainsAsync(input.Hash, default));
        (await SendAsync(held)).AssertRefused(HttpStatusCode.Unauthorized, "replay");
        (await SendAsync(caller.Sign("PUT", target, skewSeconds: -3600))).AssertRefused(HttpStatusCode.Unauthorized, "dated");
        (await SendAsync(caller.Sign("PUT", target, skewSeconds: 300))).AssertRefused(HttpStatusCode.Unauthorized, "dated");
        (await caller.SendAsync("PUT", NoJob, caller.Sign("PUT", NoJob, skewSeconds: -300), content.ToArray())).AssertRefused(HttpStatusCode.Unauthorized, "dated");
        await http.Market.Client.CancelAsync(job);
    }

    [Fact]
    public async Task TryUse_AStoredUploadNearTheEndOfItsAllowance_IsStillAReplay()
    {
        var guard = new ReplayGuard(new MemoryStore(), Entropy.System);
        RequestSignature At(long time) => new(default, time, default, Entropy.System.NewSalt(), RequestSignature.NoBody);
        var (upload, transit) = (At(1000), ReplayGuard.TransitSeconds(30_000_000));
        var last = 1000 + transit + ReplayGuard.MaxSkewSeconds;
        await guard.TryUseAsync(upload, new LocalTime(1000), transit, default);
        await guard.KeepAsync(upload, transit, default);

        // Another request clears away the nonces that are due.
        await guard.TryUseAsync(At(last), new LocalTime(last), 0, default);

        Assert.False(await guard.TryUseAsync(upload, new LocalTime(last), transit, default));
        Assert.Throws<KostoException>(() => guard.RequireCurrent(upload, new LocalTime(last + 1), transit));
    }

    [Fact]
    public async Task Replay_BehindAProxy_GetsTheStatusAfterWhichEveryReleaseSignsAgain()
    {
        await using var owned = new AsyncDisposableStack();
        using var caller = http.Caller(url: await http.ServeAsync(owned, new HttpLimits { BehindProxy = true }));
        var header = caller.Sign("GET", NoJob);
        await caller.SendAsync("GET", NoJob, header);

        (await caller.SendAsync("GET", NoJob, header)).AssertRefused(HttpStatusCode.MisdirectedRequest, "replay");
    }

    [Fact]
    public async Task Call_DeliveredTwiceToABrokerThatKnowsOfNoProxy_IsSignedAgain()
    {
        await using var owned = new AsyncDisposableStack();
        RawCaller other = null;
        var deliveries = 0;
        async Task DoubleAsync(HttpContext context, RequestDelegate next)
        {
            if (context.Request.Path == NoJob && deliveries++ == 0)
            {
                await other.SendAsync("GET", NoJob, context.Request.Headers.Authorization);
            }

            await next(context);
        }

        var url = await WebServer.StartAsync(
            owned,
            HttpMarket.AnyPort,
            app =>
            {
                app.Use(DoubleAsync);
                owned.Add(new BrokerApiServer(http.Broker, new HttpLimits(), http.Logs)).Map(app);
            },
            default);
        other = owned.Add(http.Caller(url: url));
        using var connection = new BrokerConnection(url, (http.Client, http.Broker.Party.Address), TimeProvider.System);

        var error = await Assert.ThrowsAsync<KostoException>(() => connection.CallAsync<JobView>(HttpMethod.Get, NoJob, null, default));

        Assert.Equal((KostoError.NotFound, 3), (error.Error, deliveries));
    }
}
