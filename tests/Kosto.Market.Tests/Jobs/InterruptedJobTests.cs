using Kosto.Dev;
using Kosto.Market.Tests.Support;

namespace Kosto.Market.Tests.Jobs;

public sealed class InterruptedJobTests : IAsyncLifetime
{
    private TestMarket _market;

    public async Task InitializeAsync() => _market = await TestMarket.StartAsync(new DevOptions { Nodes = 1 });

    public async Task DisposeAsync() => await _market.DisposeAsync();

    [Fact]
    public async Task PaidWork_ARunnerKilledMidJob_EarnsItsStepsAndTheClientPaysNoMore()
    {
        var (reports, seen) = KillingOnce();

        var error = await Assert.ThrowsAsync<KostoException>(() => _market.RunAsync(Programs.Spin(long.MaxValue) with { Retries = 0 }, progress: reports));

        var job = await _market.StoredAsync(seen().JobId.Value);
        var steps = Assert.Single(job.Attempts).Units;
        Assert.Equal(KostoError.JobFailed, error.Error);
        Assert.True(steps >= seen().Units);
        Assert.Equal(job.LocksOf(0).NodeWork(0).ValueAt(steps), await _market.NodeEarningsAsync());
        Assert.Equal(job.LocksOf(0).AskedWork(0).ValueAt(steps), (await _market.ClientChannelAsync()).Settled);
        Assert.Equal((Amount.Zero, 0), (job.Bill().Delivery, (await _market.ClientChannelAsync()).Locks));
    }

    [Fact]
    public async Task Run_ARunnerKilledAndTheDefaultRetry_CompletesOnTheSecondAttemptAndPaysForBoth()
    {
        var (reports, _) = KillingOnce();

        var (result, stdout, _) = await _market.RunAsync(Programs.Spin(8_000_000_000), progress: reports);

        var job = await _market.StoredAsync(result.JobId.Value);
        Assert.Equal(("done", 2), (stdout, job.Attempts.Count));
        Assert.Equal(Amount.Sum(job.Attempts.Select((attempt, number) => job.LocksOf(number).NodeWork(number).ValueAt(attempt.Units))), result.Bill.Work);
        Assert.Equal(result.Bill.Work + result.Bill.Delivery, await _market.NodeEarningsAsync());
        Assert.Equal(result.Bill.Total, (await _market.ClientChannelAsync()).Settled);
    }

    [Fact]
    public async Task Cancel_ARunningJobAndAWaitingOne_PaysForStepsOnly()
    {
        var running = await _market.Client.SubmitAsync(Programs.Spin(long.MaxValue) with { Retries = 1 });
        var desk = _market.Dev.Broker.Service.ForClient(_market.Client.Session.Party.Address);
        await _market.UntilAsync(async () => (await desk.GetJobAsync(running, -1, _market.Token)).Attempts is [{ Units.Count: > 0 }]);
        var waiting = await _market.Client.SubmitAsync(Programs.Count("x"));

        Assert.Contains("busy", (await desk.GetJobAsync(waiting, -1, _market.Token)).Reason);
        Assert.Equal(new Bill(), await _market.Client.CancelAsync(waiting));
        var bill = await _market.Client.CancelAsync(running);
        Assert.True(bill.Work > Amount.Zero);
        Assert.Equal(bill.Work, await _market.NodeEarningsAsync());
        Assert.Equal(KostoError.Cancelled, (await Assert.ThrowsAsync<KostoException>(() => _market.Client.CollectAsync(running, new JobOutput()))).Error);
    }

    [Fact]
    public async Task Run_PastItsTimeout_IsStoppedAndFreesItsLocks()
    {
        var request = Programs.Spin(long.MaxValue) with { Timeout = TimeSpan.FromSeconds(2) };

        Assert.Equal(KostoError.TimedOut, (await Assert.ThrowsAsync<KostoException>(() => _market.RunAsync(request))).Error);
        await _market.NodeEarningsAsync();
        await _market.UntilAsync(() => Task.FromResult(_market.Dev.Nodes[0].Enclaves.BusyRunners.Count == 0));
    }

    private (Reports Reports, Func<JobProgress> Seen) KillingOnce()
    {
        JobProgress seen = null;
        return (new Reports(report =>
        {
            if (seen is null && report.Stage == JobStage.Running)
            {
                seen = report;
                _market.KillBusyRunner();
            }
        }), () => seen);
    }
}
