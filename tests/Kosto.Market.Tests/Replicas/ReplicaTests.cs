using Kosto.Attestation.Messages;
using Kosto.Client.Jobs;
using Kosto.Configuration;
using Kosto.Core.Enclaves;
using Kosto.Market.Tests.Operations;
using Kosto.Market.Tests.Support;
using Kosto.Payments.Channels;
using Kosto.Payments.Wallets;
using Kosto.Protocol.Channels;
using Kosto.Server.Services;
using Kosto.Testing.Fakes.BackEnds;

namespace Kosto.Market.Tests.Replicas;

public sealed class ReplicaTests
{
    private const int Lanes = 6;
    private const int JobsEach = 4;

    /// <summary>The brokers inherit the test server's keys.</summary>
    public ReplicaTests()
    {
        foreach (var (name, value) in TestBucket.Variables)
        {
            Environment.SetEnvironmentVariable(name, value);
        }
    }

    [SkippableFact]
    public async Task Kill_OneOfTwoReplicasUnderLoad_LosesNoJobRunsNoneTwiceAndForksNoChannel()
    {
        using var database = new TestDatabase();
        string[] shared = ["--database", database.Url, "--blobs", (await TestBucket.CreateAsync()).Url];
        await using var market = await ProcessMarket.StartAsync();
        var wallet = HomeWallets.DevelopmentPrefix + "broker";
        var account = HomeWallets.Of(new KostoHome(market.Folder["a"])).Create(wallet, "", KeystoreCost.Development);
        HomeWallets.Of(new KostoHome(market.Folder["b"])).Import(wallet, account, "", KeystoreCost.Development);
        var replicas = await Task.WhenAll(market.ServeAsync("a", "broker", shared), market.ServeAsync("b", "broker", shared));
        string[] Reach(params int[] order) => [.. order.SelectMany(index => new[] { "--broker", $"{replicas[index].UrlOf("broker")}" })];
        var nodes = await Task.WhenAll(market.ServeAsync("m", "node", [.. Reach(0, 1), "--slots", "2"]), market.ServeAsync("n", "node", Reach(1, 0)));
        var client = await market.JoinAsync(nodes: 2, Reach(0, 1));

        // Each replica has seen free slots on both nodes. The client and one node are on the first replica when it dies, with jobs at every stage.
        var done = 0;
        async Task<List<JobId>> LaneAsync(int lane)
        {
            List<JobId> jobs = [];
            for (var bytes = lane * JobsEach; jobs.Count < JobsEach; bytes++)
            {
                jobs.Add(await client.SubmitAsync(Programs.Count("x" + new string('x', bytes)), null, market.Token));
                Assert.Equal($"0 1 {bytes + 1}\n", await market.CollectAsync(client, jobs[^1]));
                if (Interlocked.Increment(ref done) == Lanes)
                {
                    replicas[0].Kill();
                }
            }

            return jobs;
        }

        var ids = (await Task.WhenAll(Enumerable.Range(0, Lanes).Select(LaneAsync))).SelectMany(lane => lane).ToList();

        var started = nodes.SelectMany(node => node.Events("started")).Select(line => $"{line["attempt"]}");
        Assert.Equal(ids.Select(id => $"{id}/0").Order(), started.Order());
        var jobs = await client.Session.Party.Store.ReadAsync(reader => ids.Select(id => ClientTables.Job(reader, id)).ToList());
        Assert.Equal(2, jobs[0].Envelopes.DistinctBy(envelope => envelope.Recipient).Count());

        Party[] parties = [client.Session.Party, await market.BooksAsync("b", Role.Broker), await market.BooksAsync("m", Role.Node), await market.BooksAsync("n", Role.Node)];
        List<ChannelSummary> ends = [];
        await market.UntilAsync(async () =>
        {
            ends = [.. (await Task.WhenAll(parties.Select(party => party.Store.ReadAsync(reader => ChannelAdmin.List(reader, Ledgers.Live, Ledgers.Closed))))).SelectMany(each => each)];
            return ends.All(end => end.Locks == 0);
        });
        Assert.Equal([2, 2, 2], ends.GroupBy(end => (end.Facts.Id, end.Nonce, end.Settled)).Select(channel => channel.Count()));
        Assert.All(ends, end => Assert.Equal(LedgerStatus.Active, end.Status));
        Amount Received(bool byBroker) => Amount.Sum(ends.Where(end => end.Incoming && (end.Facts.Payee == account.Address) == byBroker).Select(end => end.Settled));
        Assert.Equal(Amount.Sum(jobs.Select(job => job.Bill().Total)), Received(byBroker: true));
        Assert.Equal(Amount.Sum(jobs.Select(job => job.Bill().Work + job.Bill().Delivery)), Received(byBroker: false));
        Assert.DoesNotContain(replicas.Concat(nodes).SelectMany(service => service.Log()).Select(line => line.ToJsonString()), line => line.Contains("\"level\":\"error\"") || line.Contains("\"level\":\"critical\""));

        // It comes back under its own name, from its profile alone, and is not taken for a restored backup.
        var again = await market.ServeAsync("a", "broker");
        Assert.Equal(2, (await client.Session.ConnectAsync(again.UrlOf("broker"), market.Token)).Market.Managers.Count);
        Assert.Empty(again.Events("restored"));
    }

    [SkippableFact]
    public async Task Serve_ADatabaseThatIsSetUpWrongly_IsRefused()
    {
        using var database = new TestDatabase();
        var bucket = await TestBucket.CreateAsync();
        await using var market = await ProcessMarket.StartAsync();
        async Task<string> RefusalAsync(string home, params string[] options) =>
            (await market.RunAsync(home, ["broker", "serve", "--listen", "127.0.0.1:0", "--admin", "127.0.0.1:0", .. market.ChainOptions, "--database", database.Url, .. options])).Stderr;
        var folder = new PartyFolder(market.Folder["first"], Role.Broker, new Deployment(1, default), default);
        await (await Replica.OpenStoreAsync(database.Url, folder, default)).DisposeAsync();

        Assert.Contains("must share their blobs", await RefusalAsync("second"));
        Assert.Contains("Replicas share one wallet", await RefusalAsync("second", "--blobs", bucket.Url));

        Directory.CreateDirectory(folder.Root);
        await File.WriteAllTextAsync(folder.Store, "");
        Assert.Contains("are recorded in", (await Assert.ThrowsAsync<KostoException>(() => Replica.OpenStoreAsync(database.Url, folder, default))).Message);
    }
}
