using System.Net;
using Kosto.BrokerApi.Messages;
using Kosto.Market.Tests.Support;

namespace Kosto.Market.Tests.Http;

[Collection(nameof(HttpMarket))]
public sealed class OwnershipTests(HttpMarket http)
{
    [Fact]
    public async Task EveryRoute_AnotherAccountsJobOrChannel_LooksLikeOneThatDoesNotExist()
    {
        var id = await http.Market.Client.SubmitAsync(Programs.Count("one two"));
        var before = await http.WaitForAsync(id, JobStatus.Ready);
        var (job, party) = (await http.Market.StoredAsync(id), http.Market.Client.Session.Party);
        var (channel, input) = (job.Terms.Channel, job.Terms.Input);
        var promise = await party.Store.ReadAsync(reader => party.Payer.Promise(reader, channel));

        // The node that ran it is as much a stranger to the client's routes, and to its own once the attempt is over.
        foreach (var account in new[] { HttpMarket.Stranger(), http.Market.Dev.Nodes[0].Service.Party.Account })
        {
            using var other = http.Caller(account);
            RawAnswer[] answers =
            [
                await other.CallAsync("GET", $"/v1/jobs/{id}"),
                await other.CallAsync("GET", $"/v1/jobs/{id}?after={long.MaxValue}"),
                await other.CallAsync("GET", $"/v1/jobs/{id}/outcome"),
                await other.CallAsync("GET", $"/v1/jobs/{id}/attempts/0/result"),
                await other.CallAsync("POST", $"/v1/jobs/{id}/cancel"),
                await other.CallAsync("POST", $"/v1/jobs/{id}/attempts/0/reject"),
                await other.CallAsync("POST", $"/v1/jobs/{id}/attempts/0/collect", new DeliveryPromise(before.Now + 3600, promise)),
                await other.CallAsync("PUT", $"/v1/jobs/{id}", new Submission(job.Terms, job.Envelopes, promise)),
                await other.UploadAsync($"/v1/jobs/{id}/blobs/{input.Hash}", new byte[input.Bytes]),
                await other.CallAsync("POST", $"/v1/channels/{channel}/sync", new ChannelSync(null)),
                await other.CallAsync("POST", $"/v1/channels/{channel}/sync", new ChannelSync(promise)),
                await other.CallAsync("POST", $"/v1/channels/{channel}/release"),
                await other.CallAsync("GET", $"/v1/node/jobs/{id}/blobs/{input.Hash}"),
                await other.UploadAsync($"/v1/node/jobs/{id}/attempts/0/results/{Hash.Of([1])}", [1]),
            ];
            Assert.All(answers, answer => Assert.Equal((HttpStatusCode.NotFound, KostoError.NotFound), (answer.Status, answer.Problem.Error)));
        }

        var stdout = new MemoryStream();
        await http.Market.Client.CollectAsync(id, new JobOutput { Stdout = stdout });
        Assert.Equal("0 2 7\n"u8.ToArray(), stdout.ToArray());
    }

    [Fact]
    public async Task NodeRoutes_AJobThatAnotherNodeIsRunning_AreRefused()
    {
        var id = await http.Market.Client.SubmitAsync(Programs.Spin(long.MaxValue));
        await http.WaitForAsync(id, JobStatus.Running);
        var terms = (await http.Market.StoredAsync(id)).Terms;
        var node = http.Market.Dev.Nodes[0];
        using var other = http.Caller();
        Assert.Equal(HttpStatusCode.OK, (await other.CallAsync("PUT", "/v1/node", new Registration(node.Service.Options.Offer with { Slots = 0 }, node.Enclaves.Certificate))).Status);

        var download = await other.CallAsync("GET", $"/v1/node/jobs/{id}/blobs/{terms.Program.Hash}");
        var upload = await other.UploadAsync($"/v1/node/jobs/{id}/attempts/0/results/{Hash.Of([1])}", [1]);
        await other.CallAsync("POST", "/v1/node/sync", new NodeSync([], [new AttemptReport(id, 0, null, null, new Problem(KostoError.JobFailed, "No."))]));

        Assert.Equal((HttpStatusCode.NotFound, HttpStatusCode.NotFound), (download.Status, upload.Status));
        Assert.Equal(JobStatus.Running, (await http.Broker.ForClient(http.Client.Address).GetJobAsync(id, -1, default)).Status);
        await http.Market.Client.CancelAsync(id);
    }

    [Fact]
    public async Task Upload_AnythingButABlobThatAFundedJobNames_StoresNothing()
    {
        var (submission, package) = await http.PrepareAsync(Programs.Count("a b c"));
        using var disposal = package;
        var (id, input) = (submission.Terms.ComputeId(), package.Input);
        var content = new byte[input.Bytes];
        package.Open(input).ReadExactly(content);
        using var client = http.Caller(http.Client);
        var target = $"/v1/jobs/{id}/blobs/{input.Hash}";
        var unlocked = submission.Terms with { Deadline = submission.Terms.Deadline - 1 };

        Assert.Equal(404, await client.AnnounceAsync("PUT", target, client.Sign("PUT", target), 1L << 30));
        (await client.CallAsync("PUT", $"/v1/jobs/{unlocked.ComputeId()}", submission with { Terms = unlocked })).AssertRefused(HttpStatusCode.BadRequest, "work locks");
        (await client.UploadAsync($"/v1/jobs/{unlocked.ComputeId()}/blobs/{input.Hash}", content)).AssertRefused(HttpStatusCode.NotFound, "no job");

        Assert.Equal(HttpStatusCode.OK, (await client.CallAsync("PUT", $"/v1/jobs/{id}", submission)).Status);
        Assert.Equal(400, await client.AnnounceAsync("PUT", target, client.Sign("PUT", target), 1L << 30));
        Assert.Equal(KostoError.IntegrityFailure, (await client.UploadAsync(target, new byte[input.Bytes])).Problem.Error);
        Assert.Equal(KostoError.IntegrityFailure, (await client.UploadAsync($"/v1/jobs/{id}/blobs/{Hash.Of([1])}", [1])).Problem.Error);
        Assert.False(await http.Broker.Blobs.ContainsAsync(input.Hash, default) || await http.Broker.Blobs.ContainsAsync(Hash.Of([1]), default));

        Assert.Equal(HttpStatusCode.OK, (await client.UploadAsync(target, content)).Status);
        Assert.True(await http.Broker.Blobs.ContainsAsync(input.Hash, default));
        await http.Market.Client.CancelAsync(id);
    }
}
