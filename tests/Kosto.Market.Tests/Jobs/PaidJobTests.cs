using System.Security.Cryptography;
using Kosto.BrokerApi.Messages;
using Kosto.Market.Tests.Support;

namespace Kosto.Market.Tests.Jobs;

public sealed class PaidJobTests : IAsyncLifetime
{
    private TestMarket _market;

    public async Task InitializeAsync() => _market = await TestMarket.StartAsync();

    public async Task DisposeAsync() => await _market.DisposeAsync();

    [Fact]
    public async Task BoundedBill_AMeteredJob_CostsItsUnitsWithinOnePercentAndTellsEachStage()
    {
        var reports = new Reports();

        var (result, stdout, _) = await _market.RunAsync(Programs.Spin(10_000_000), progress: reports);

        Assert.Equal(("done", 0, TeeKind.Simulated), (stdout, result.ExitCode, result.Tee));
        var (units, earned) = ((double)result.Units.Count, (double)(result.Bill.Work + result.Bill.Delivery).Value);
        Assert.InRange(earned, units - 2, (units * 1.01) + 2);
        Assert.Equal(0.8, (double)result.Bill.Work.Value / earned, 5);
        Assert.Equal(0.01, (double)result.Bill.Fee.Value / (double)result.Bill.Total.Value, 5);
        Assert.Equal(result.Bill.Total, (await _market.ClientChannelAsync()).Settled);
        Assert.Equal(result.Bill.Work + result.Bill.Delivery, await _market.NodeEarningsAsync());
        Assert.Equal(
            [JobStage.Attested, JobStage.Submitted, JobStage.Matched, JobStage.Running, JobStage.Finished, JobStage.Delivered],
            reports.All.Select(report => report.Stage).Where(stage => stage != JobStage.Waiting).Distinct());
    }

    [Fact]
    public async Task BoundedBill_AnEndlessLoopUnderAMaxPrice_StopsWithinIt()
    {
        var cap = new Amount(50_000_000);

        var (result, _, _) = await _market.RunAsync(Programs.Spin(long.MaxValue) with { MaxPrice = cap });

        Assert.Equal(Outcome.OutOfBudget, result.Outcome);
        Assert.InRange(result.Bill.Total.Value, cap.Scale(99, 100).Value, cap.Value);
    }

    [Fact]
    public async Task Run_AFixedReward_PaysAllOfIt()
    {
        var reward = new Amount(5_000_000_000);

        var (result, _, _) = await _market.RunAsync(Programs.Count("a b") with { Reward = reward, Alpha = 0.5m });

        Assert.Equal(new Bill { Work = new Amount(2_475_000_000), Delivery = new Amount(2_475_000_000), Fee = new Amount(50_000_000) }, result.Bill);
    }

    [Theory]
    [InlineData("(call $exit (i32.const 7))", Outcome.Exited, 7)]
    [InlineData("unreachable", Outcome.Trapped, null)]
    public async Task Run_AGuestThatFails_ReturnsItsStderrAndIsNotRetried(string ending, Outcome outcome, int? code)
    {
        var (result, _, stderr) = await _market.RunAsync(Programs.Spin(1, "oops", stream: 2, ending) with { Retries = 2 });

        Assert.Equal((outcome, code, "oops"), (result.Outcome, result.ExitCode, stderr));
        Assert.Single((await _market.StoredAsync(result.JobId.Value)).Attempts);
        Assert.Equal(0, (await _market.ClientChannelAsync()).Locks);
    }

    [Fact]
    public async Task OfflineClient_LeavesAfterSubmitting_CollectsLaterAndPaysOnce()
    {
        JobId job;
        await using (var first = await KostoClient.OpenAsync(new KostoClientOptions { Home = _market.Dev.Home.Root }))
        {
            job = await first.SubmitAsync(Programs.Count("one two three\n"));
        }

        var desk = _market.Dev.Broker.Service.ForClient(_market.Client.Session.Party.Address);
        await _market.UntilAsync(async () => (await desk.GetJobAsync(job, -1, _market.Token)).Status == JobStatus.Ready);
        var paidForWork = await _market.NodeEarningsAsync();
        var (stdout, again) = (new MemoryStream(), new MemoryStream());
        var result = await _market.Client.CollectAsync(job, new JobOutput { Stdout = stdout }, null, _market.Token);
        var repeat = await _market.Client.CollectAsync(job, new JobOutput { Stdout = again }, null, _market.Token);

        Assert.Equal("1 3 14\n"u8, stdout.ToArray());
        Assert.Equal(stdout.ToArray(), again.ToArray());
        Assert.Equal((result.Bill, result.Bill.Work), (repeat.Bill, paidForWork));
        Assert.Equal(result.Bill.Total, (await _market.ClientChannelAsync()).Settled);
    }

    [SkippableFact]
    public async Task Run_Flite_GivesTheBytesOfStockWasmtime()
    {
        var request = new JobRequest(JobProgram.FromFile(Checkout.Require("KOSTO_TEST_FLITE"))) { Arguments = ["-t", "Fair pay for honest work.", "-o", "/speech.wav"] };

        await _market.Client.RunAsync(request, new JobOutput { Folder = _market.Folder["out"] }, null, _market.Token);

        Assert.Equal(
            "f23ec4f92eddc81c3ae828379360149b8fbb8901612fd8eee072464e270f8a00",
            Convert.ToHexStringLower(SHA256.HashData(await File.ReadAllBytesAsync(_market.Folder["out/speech.wav"]))));
    }

    [Fact]
    public async Task Submit_WhatCannotBeServed_IsRefusedBeforeAnythingIsLocked()
    {
        (JobRequest Request, KostoError Error, string Cause)[] cases =
        [
            (Programs.Count("") with { Reward = new Amount(UInt128.One << 80) }, KostoError.InsufficientFunds, "deposit is too small"),
            (Programs.Count("") with { MaxPrice = new Amount(1) }, KostoError.NoOffer, "minimum charge"),
            (Programs.Count("") with { MaxPrice = new Amount(5_000_000), Budget = new Units(1_000_000_000) }, KostoError.NoOffer, "the cheapest costs"),
            (Programs.Count("") with { Timeout = TimeSpan.FromDays(10) }, KostoError.NoOffer, "timeouts up to"),
        ];

        foreach (var (request, kind, cause) in cases)
        {
            var error = await Assert.ThrowsAsync<KostoException>(() => _market.RunAsync(request));
            Assert.Equal(kind, error.Error);
            Assert.Contains(cause, error.Message);
            Assert.NotNull(error.Hint);
        }

        Assert.Equal(0, (await _market.ClientChannelAsync()).Nonce);
    }
}
