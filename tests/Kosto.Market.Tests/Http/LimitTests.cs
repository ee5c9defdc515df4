using System.Net;
using Kosto.Attestation.Messages;
using Kosto.Broker.Http;
using Kosto.BrokerApi.Http;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Async;
using Kosto.Core.Enclaves;
using Kosto.Market.Tests.Support;
using Kosto.Server.Web;
using Microsoft.AspNetCore.Connections;

namespace Kosto.Market.Tests.Http;

[Collection(nameof(HttpMarket))]
public sealed class LimitTests(HttpMarket http) : IAsyncLifetime
{
    private const int Flood = 60;

    private static readonly string Job = $"/v1/jobs/{Hash.Of([1])}";

    private readonly AsyncDisposableStack _owned = new();

    public Task InitializeAsync() => Task.CompletedTask;

    public async Task DisposeAsync() => await _owned.DisposeAsync();

    [Fact]
    public async Task Body_PastItsRoutesSize_IsRefusedBeforeItIsSent()
    {
        using var caller = http.Caller();

        Assert.Equal(413, await caller.AnnounceAsync("PUT", Job, caller.Sign("PUT", Job), HttpLimits.MessageBytes + 1));
        Assert.Equal(413, await caller.AnnounceAsync("POST", "/v1/node/sync", caller.Sign("POST", "/v1/node/sync"), HttpLimits.NodeSyncBytes + 1));
        (await caller.CallAsync("POST", "/v1/node/sync", new byte[HttpLimits.MessageBytes + 1])).AssertRefused(HttpStatusCode.BadRequest, "malformed");
    }

    [Fact]
    public async Task Body_LargeWhenMemoryIsSpent_IsRefusedWhileSmallOnesPass()
    {
        var caller = await CallerAsync(new HttpLimits { BufferedBytes = 0 });

        Assert.Equal(503, await caller.AnnounceAsync("PUT", Job, caller.Sign("PUT", Job), HttpLimits.MessageBytes));
        (await caller.CallAsync("POST", "/v1/node/sync", new NodeSync([], []))).AssertRefused(HttpStatusCode.NotFound, "not registered");
    }

    [Fact]
    public async Task Sender_WhoStalls_IsCutOff()
    {
        var caller = await CallerAsync(new HttpLimits { BodyTimeout = TimeSpan.FromMilliseconds(50) });
        var impatient = await CallerAsync(new HttpLimits { HeadersTimeout = TimeSpan.FromMilliseconds(50) });
        using var unfinished = await impatient.OpenAsync("GET /v1/info HTTP/1.1\r\nHost: loc");

        Assert.Equal(408, await caller.AnnounceAsync("PUT", Job, caller.Sign("PUT", Job), 1000));
        Assert.Equal(408, await RawCaller.StatusAsync(unfinished));
    }

    [Fact]
    public async Task Rate_PastThatOfAnAccount_Gives429ToItAloneAndTheConnectionWaitsItOut()
    {
        var (account, url) = (HttpMarket.Stranger(), await http.ServeAsync(_owned, new HttpLimits { RequestsPerAccount = 1 }));
        using var caller = http.Caller(account, url);
        using var other = http.Caller(url: url);
        using var connection = new BrokerConnection(url, (account, http.Broker.Party.Address), TimeProvider.System);
        var session = await caller.SessionAsync();

        var refusal = await FloodAsync(() => caller.CallAsync("GET", Job, session: session));

        Assert.Equal((KostoError.LimitExceeded, TimeSpan.FromSeconds(1)), (refusal.Problem.Error, refusal.RetryAfter));
        Assert.Equal(HttpStatusCode.NotFound, (await other.CallAsync("GET", Job)).Status);
        Assert.Equal(KostoError.NotFound, (await Assert.ThrowsAsync<KostoException>(() => connection.CallAsync<Done>(HttpMethod.Get, Job, null, default))).Error);
    }

    [Fact]
    public async Task Rate_PastThatOfAnAddress_Gives429WhateverItClaimsToForward()
    {
        var caller = await CallerAsync(new HttpLimits { RequestsPerAddress = 1 });
        var count = 0;

        var refusal = await FloodAsync(() => caller.SendAsync("GET", "/v1/info", null, forwardedFor: $"127.0.1.{count++}"));

        Assert.Contains("one address", refusal.Problem.Message);
    }

    [Fact]
    public async Task Rate_BehindAProxy_IsThatOfTheAddressWhichTheProxyAdded()
    {
        var caller = await CallerAsync(new HttpLimits { RequestsPerAddress = 1, BehindProxy = true });
        var count = 0;

        await FloodAsync(() => caller.SendAsync("GET", "/v1/info", null, forwardedFor: $"127.0.1.{count++}, 127.0.2.1"));

        Assert.Equal(HttpStatusCode.OK, (await caller.SendAsync("GET", "/v1/info", null, forwardedFor: "127.0.2.1, 127.0.2.2")).Status);
    }

    [Fact]
    public async Task Upload_OfOneBlobManyTimesAtOnce_IsRefusedPastTwo()
    {
        var (submission, package) = await http.PrepareAsync(Programs.Count("thrice"));
        package.Dispose();
        var (id, input) = (submission.Terms.ComputeId(), submission.Terms.Input);
        var target = $"/v1/jobs/{id}/blobs/{input.Hash}";
        using var client = http.Caller(http.Client);
        await client.CallAsync("PUT", $"/v1/jobs/{id}", submission);
        List<int> statuses = [];

        // The server says 100 once it is reading the body.
        while (statuses.Count < 3)
        {
            var head = $"PUT {target} HTTP/1.1\r\nHost: localhost\r\nAuthorization: {client.Sign("PUT", target)}\r\nContent-Length: {input.Bytes}\r\nExpect: 100-continue\r\n\r\n";
            statuses.Add(await RawCaller.StatusAsync(_owned.Add(await client.OpenAsync(head))));
        }

        await http.Market.Client.CancelAsync(id);
        Assert.Equal([100, 100, 429], statuses);
    }

    [Fact]
    public async Task Connections_PastTheLimit_AreClosed()
    {
        const string Request = "GET /v1/info HTTP/1.1\r\nHost: localhost\r\n\r\n";
        var caller = await CallerAsync(new HttpLimits { Connections = 1 });
        using var first = await caller.OpenAsync(Request);
        Assert.Equal(200, await RawCaller.StatusAsync(first));

        using var second = await caller.OpenAsync("");

        Assert.Equal(0, await RawCaller.StatusAsync(second));
    }

    /// <summary>The connections are objects in memory, with addresses that are kept for documentation.</summary>
    [Fact]
    public async Task ConnectionGate_PastOneSitesShare_AdmitsOnlyOtherSitesUntilOneCloses()
    {
        var (gate, close, admitted) = (new ConnectionGate(perAddress: 1), new TaskCompletionSource(), new List<string>());
        Task ConnectAsync(string address) => gate.AdmitAsync(new DefaultConnectionContext { RemoteEndPoint = new IPEndPoint(IPAddress.Parse(address), 1) }, _ =>
        {
            admitted.Add(address);
            return close.Task;
        });

        var open = new[] { "192.0.2.1", "::ffff:192.0.2.1", "192.0.2.2", "2001:db8::1", "2001:db8::2", "2001:db8:0:1::1" }.Select(ConnectAsync).ToList();
        close.SetResult();
        await Task.WhenAll(open);
        await ConnectAsync("2001:db8::2");

        Assert.Equal(["192.0.2.1", "192.0.2.2", "2001:db8::1", "2001:db8:0:1::1", "2001:db8::2"], admitted);
    }

    private static async Task<RawAnswer> FloodAsync(Func<Task<RawAnswer>> call)
    {
        var answers = await Task.WhenAll(Enumerable.Range(0, Flood).Select(_ => call()));
        return answers.First(answer => answer.Status == HttpStatusCode.TooManyRequests);
    }

    private async Task<RawCaller> CallerAsync(HttpLimits limits) => _owned.Add(http.Caller(url: await http.ServeAsync(_owned, limits)));
}
