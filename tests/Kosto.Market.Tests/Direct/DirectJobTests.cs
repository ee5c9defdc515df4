using System.Net;
using System.Text;
using Kosto.Attestation.Policy;
using Kosto.BrokerApi.Messages;
using Kosto.DevChain;
using Kosto.Market.Tests.Support;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;

namespace Kosto.Market.Tests.Direct;

public sealed class DirectJobTests
{
    [Fact]
    public async Task OffChain_JobsQueuedAndDetached_PayNoFeeAndCloseToTheWei()
    {
        await using var direct = await DirectMarket.StartAsync();
        var (market, chain) = (direct.Market, (DevelopmentChain)direct.Market.Dev.Chain.Rpc);
        var transactions = chain.Snapshot().Transactions().Count();
        var (payer, node) = (await Balances.BeforeGasAsync(direct.Payer), await Balances.BeforeGasAsync(direct.Node.Party));

        var detached = await direct.Client.SubmitAsync(Programs.Count("a secret phrase"));
        var runs = await Task.WhenAll(Enumerable.Range(1, 3).Select(index => market.RunAsync(Programs.Spin(100_000 * index, $"job {index}"), direct.Client)));

        // A client that was not told of the node collects from it.
        var stdout = new MemoryStream();
        var collected = await market.Client.CollectAsync(detached, new JobOutput { Stdout = stdout }, null, direct.Token);
        Assert.Equal(["job 1", "job 2", "job 3", "0 3 15"], runs.Select(run => run.Stdout).Append(Encoding.UTF8.GetString(stdout.ToArray()).Trim()));
        Bill[] bills = [collected.Bill, .. runs.Select(run => run.Result.Bill)];
        Assert.All(bills, bill => Assert.Equal((Amount.Zero, true), (bill.Fee, bill.Delivery > Amount.Zero)));
        Assert.Equal(transactions, chain.Snapshot().Transactions().Count());

        var link = await market.Client.Session.FindAsync(direct.Node.Party.Address, null, direct.Token);
        await link.SyncAsync(direct.Channel, direct.Token);
        var facts = (await direct.ChannelAsync(direct.Payer)).Facts;
        await new ChannelAdmin(direct.Payer).ReleaseAsync(facts, await link.Api.ReleaseChannelAsync(direct.Channel, direct.Token), direct.Token);
        var paid = Amount.Sum(bills.Select(bill => bill.Total));
        Assert.Equal(payer + facts.Deposit - paid, await Balances.BeforeGasAsync(direct.Payer));
        Assert.Equal(node + paid, await Balances.BeforeGasAsync(direct.Node.Party));
    }

    [Fact]
    public async Task PaidWork_RunnersKilledAndAClientThatLeavesByForce_IsClaimedOnChain()
    {
        await using var direct = await DirectMarket.StartAsync();
        var before = await Balances.BeforeGasAsync(direct.Node.Party);
        var id = await direct.Client.SubmitAsync(Programs.Spin(long.MaxValue) with { Retries = 1 });
        await direct.UntilAsync(id, view => view.Attempts is [{ Units.Count: > 0 }]);
        direct.Market.KillBusyRunner();
        await direct.UntilAsync(id, view => view.Attempts is [_, { Units.Count: > 0 }]);
        direct.Market.KillBusyRunner();
        var failed = await direct.UntilAsync(id, view => view.Status == JobStatus.Failed);
        var locks = (await direct.Market.StoredAsync(id)).Locks();
        var earned = Amount.Sum(failed.Attempts.Select((attempt, number) => locks.ClientWork(number).ValueAt(attempt.Units)));

        var admin = new ChannelAdmin(direct.Payer);
        await admin.CloseAloneAsync(direct.Channel, direct.Token);
        await direct.Market.UntilAsync(async () => (await direct.ChannelAsync(direct.Node.Party)).Facts.Claimed == earned);
        ((DevelopmentChain)direct.Market.Dev.Chain.Rpc).IncreaseTime(Timing.DefaultWindowSeconds + 1);

        await direct.Market.UntilAsync(async () => (await direct.ChannelAsync(direct.Node.Party)).Status == LedgerStatus.Closed
            && await Balances.BeforeGasAsync(direct.Node.Party) >= before + earned);
        Assert.True(earned > Amount.Zero);
        Assert.Equal(earned, (await admin.RefreshAsync(direct.Channel, direct.Token)).Withdrawn);
        Assert.Equal(before + earned, await Balances.BeforeGasAsync(direct.Node.Party));
    }

    [Fact]
    public async Task AtomicDelivery_ALockInAChannelThatIsClosing_BuysNoSecret()
    {
        await using var direct = await DirectMarket.StartAsync();
        var id = await direct.Client.SubmitAsync(Programs.Spin(1000) with { Retries = 0 });
        await direct.UntilAsync(id, view => view.Status == JobStatus.Ready);

        // The client's own books do not hear of the exit, so it signs the lock as a cheat would.
        await direct.Payer.Sender.SendAsync(ContractCall.Exit(direct.Payer.Deployment, direct.Channel), direct.Token);
        await direct.Market.UntilAsync(async () => (await direct.ChannelAsync(direct.Node.Party)).Status != LedgerStatus.Active);

        await Assert.ThrowsAsync<KostoException>(() => direct.Client.CollectAsync(id, new JobOutput(), null, direct.Token));
        var job = await direct.Market.StoredAsync(id);
        Assert.Equal((1, null), (job.Deliveries.Count, job.DeliverySecret));
    }

    [Fact]
    public async Task Queue_TheOnlySlotTaken_HoldsJobsOfBothKindsWithinItsLimitAndCancelPaysForStepsOnly()
    {
        await using var direct = await DirectMarket.StartAsync(queue: 1);
        var market = direct.Market;
        var running = await direct.Client.SubmitAsync(Programs.Spin(long.MaxValue) with { Retries = 1 });
        await direct.UntilAsync(running, view => view.Attempts is [{ Units.Count: > 0 }]);
        await market.UntilAsync(async () => (await market.Dev.Broker.Service.GetInfoAsync(direct.Token)).Offers is [{ FreeSlots: 0 }]);
        var brokered = await market.Client.SubmitAsync(Programs.Spin(1000));
        var waiting = await direct.Client.SubmitAsync(Programs.Spin(1000));

        var refusal = await Assert.ThrowsAsync<KostoException>(() => direct.Client.SubmitAsync(Programs.Spin(1000)));
        Assert.Contains("node's queue is full", refusal.Message);
        Assert.Contains("busy", (await direct.UntilAsync(waiting, _ => true)).Reason);
        Assert.Equal(JobStatus.Queued, (await direct.UntilAsync(brokered, _ => true)).Status);

        var bill = await direct.Client.CancelAsync(running);
        var result = await direct.Client.CollectAsync(waiting, new JobOutput(), null, direct.Token);
        Assert.Equal(0, (await market.Client.CollectAsync(brokered, new JobOutput(), null, direct.Token)).ExitCode);
        Assert.Equal((true, Amount.Zero), (bill.Work > Amount.Zero, bill.Delivery));
        var held = await direct.ChannelAsync(direct.Node.Party);
        Assert.Equal(((await market.StoredAsync(running)).Bill().Total + result.Bill.Total, 0), (held.Settled, held.Locks));
    }

    [Fact]
    public async Task Confidentiality_AKeyHandlerThatFailsThePolicyOrABrokerInItsPlace_IsGivenNothing()
    {
        await using var direct = await DirectMarket.StartAsync();
        var (home, policy) = (direct.Market.Dev.Home.Root, direct.Market.Folder["policy.json"]);
        File.WriteAllText(policy, AttestationPolicy.Simulated(Hash.Of("another enclave"u8)).ToJson());
        await using var strict = await KostoClient.OpenAsync(new KostoClientOptions { Home = home, Node = direct.Node.Url, PolicyFile = policy });
        await using var misled = await KostoClient.OpenAsync(new KostoClientOptions { Home = home, Node = direct.Market.Dev.Broker.Url });

        Assert.Equal(KostoError.AttestationRefused, (await Assert.ThrowsAsync<KostoException>(() => strict.SubmitAsync(Programs.Count("x")))).Error);
        Assert.Contains("not a node", (await Assert.ThrowsAsync<KostoException>(() => misled.SubmitAsync(Programs.Count("x")))).Message);
        Assert.All(await direct.Market.ChannelsAsync(direct.Payer), channel => Assert.Equal(0, channel.Nonce));

        // Nor can another node sign on at a counter, and be given its jobs.
        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        Assert.Equal(HttpStatusCode.NotFound, (await http.PutAsync(new Uri(direct.Node.Url, "/v1/node"), null)).StatusCode);
    }
}
