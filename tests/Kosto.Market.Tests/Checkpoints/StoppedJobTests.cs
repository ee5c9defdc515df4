using System.Text;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;
using Kosto.Broker.Checkpoints;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Receipts;
using Kosto.Market.Tests.Direct;
using Kosto.Market.Tests.Support;

namespace Kosto.Market.Tests.Checkpoints;

public sealed class StoppedJobTests(StoppedJobTests.Shared shared) : IClassFixture<StoppedJobTests.Shared>
{
    private const int Count = 40;
    private const int Turns = 20_000_000;
    private const long WholeUnits = 13L * Count * Turns;

    private static readonly string Whole = Letters.Expected(Count, Turns);
    private static readonly JobRequest Request = Letters.Request(Count, Turns) with { CheckpointEvery = new Units(WholeUnits / 40) };

    private readonly TestMarket _market = shared.Renewed();

    [Fact]
    public async Task Run_ThreeRunnersKilledInTurn_LosesAWindowEachAndItsReceiptNamesThemAll()
    {
        var job = await _market.Client.SubmitAsync(Request);
        foreach (var attempt in Enumerable.Range(0, 3))
        {
            await UntilAsync(_market.Client, job, view => view.Attempts.Count > attempt && view.Attempts[attempt].Units.Count > WholeUnits / 8);
            _market.KillBusyRunner();
        }

        var (result, stdout) = await CollectAsync(_market.Client, job);

        var paidUnits = (await _market.StoredAsync(job)).Attempts.Sum(attempt => attempt.Units.Count);
        Assert.Equal(Whole, stdout);
        Assert.InRange(paidUnits, result.Units.Count * 0.97, (result.Units.Count * 1.01) + (3 * 2 * Request.CheckpointEvery.Value.Count));
        Assert.Equal(3, Verify(result).EarlierRunners.Count);
        Assert.Empty((await _market.Dev.Broker.Service.Party.Store.ReadAsync(reader => JobCheckpoints.Of(reader, job))).Blobs());
    }

    [Fact]
    public async Task Continue_AfterItsBudget_PaysOnlyForTheRestAndProvesTheFirstInput()
    {
        var request = Letters.Request(8, 1_000_000) with { Arguments = ["secret"], Budget = new Units(40_000_000) };
        var whole = await _market.RunAsync(request with { Budget = Units.DefaultBudget });
        var first = await _market.RunAsync(request);

        var second = await _market.Client.ContinueAsync(first.Result.JobId.Value);
        var (middle, _) = await CollectAsync(_market.Client, second);
        var third = await _market.Client.ContinueAsync(first.Result.JobId.Value, new ContinueOptions { Budget = Units.DefaultBudget });
        var (last, stdout) = await CollectAsync(_market.Client, third);

        Assert.Equal((Outcome.OutOfBudget, true, whole.Stdout[..3]), (first.Result.Outcome, first.Result.CanContinue, first.Stdout));
        Assert.Equal((40_000_000, 80_000_000), (middle.Units.Count, middle.TotalUnits.Count));
        Assert.Equal((whole.Stdout, whole.Result.Units, whole.Result.Units.Count - 80_000_000), (stdout, last.TotalUnits, last.Units.Count));
        Assert.Equal(third, await _market.Client.ContinueAsync(first.Result.JobId.Value));
        Assert.Equal(KostoError.Conflict, (await Assert.ThrowsAsync<KostoException>(() => _market.Client.ContinueAsync(third))).Error);
        var verified = Verify(last);
        verified.Check(JobPart.Arguments, PartDigests.OfStrings(["secret"]));
        Assert.Equal(2, verified.EarlierRunners.Count);
    }

    [Fact]
    public async Task Receipt_OfARunFromAFile_ProvesItOnlyIfEnclavesMadeThatFileUnchanged()
    {
        var request = Letters.Request(4, 1_000_000) with { Budget = new Units(20_000_000) };
        var (local, paid) = (_market.Folder["local.checkpoint"], _market.Folder["paid.checkpoint"]);
        await new LocalRunner(_market.Dev.Home, TimeProvider.System, Entropy.System).RunAsync(request, new JobOutput { CheckpointFile = local });
        await _market.Client.RunAsync(request, new JobOutput { CheckpointFile = paid });
        var genuine = Client.Checkpoints.CheckpointFile.Open(paid, request.Program);
        var forged = Client.Checkpoints.CheckpointFile.Open(local, request.Program) with { Head = genuine.Head };
        var rest = new JobRequest(request.Program);

        var fromPaid = await _market.RunAsync(rest with { ResumeFrom = paid });
        var fromForged = await _market.RunAsync(rest with { Resume = forged });

        Assert.Equal((Letters.Expected(4, 1_000_000), fromPaid.Result.TotalUnits), (fromForged.Stdout, fromForged.Result.TotalUnits));
        Assert.Single(Verify(fromPaid.Result).EarlierRunners);
        Assert.Contains("no runner has signed for", Assert.Throws<KostoException>(() => Verify(fromForged.Result)).Message);
        var borrowed = fromForged.Result.Disclose([]) with { Lineage = genuine.Head.Lineage };
        Assert.Throws<KostoException>(() => borrowed.Verify(AttestationPolicy.AnySimulated, new CertificateVerifier(), DateTimeOffset.UtcNow));
    }

    [Fact]
    public async Task Cancel_ARunningJob_KeepsItsWorkBehindTheDeliveryShare()
    {
        var job = await _market.Client.SubmitAsync(Request);
        await UntilAsync(_market.Client, job, view => view.CheckpointUnits?.Count > WholeUnits / 10);

        var bill = await _market.Client.CancelAsync(job);
        await _market.Client.CancelAsync(job);

        var view = await UntilAsync(_market.Client, job, view => view.Status == JobStatus.Ready);
        Assert.Equal((Amount.Zero, null), (bill.Delivery, view.Checkpoint));
        var chain = (await _market.Dev.Broker.Service.Party.Store.ReadAsync(reader => JobCheckpoints.Of(reader, job))).Blobs();
        var (link, _) = await _market.Client.FindAsync(job, _market.Token);
        await Assert.ThrowsAsync<KostoException>(() => link.Api.DownloadBlobAsync(job, chain[0].Hash, _market.Token));
        await AssertStoppedThenEndsAsync(_market.Client, job, KostoError.Cancelled, Whole);
    }

    [Fact]
    public async Task Cancel_AJobThatItsBudgetHasStopped_LeavesItsCheckpoint()
    {
        var job = await _market.Client.SubmitAsync(Letters.Request(4, 1_000_000) with { Budget = new Units(30_000_000) });
        await UntilAsync(_market.Client, job, view => view.Status == JobStatus.Ready);

        await _market.Client.CancelAsync(job);

        Assert.Equal(Letters.Expected(4, 1_000_000), (await CollectAsync(_market.Client, await _market.Client.ContinueAsync(job))).Stdout);
    }

    [Fact]
    public async Task Continue_AfterARejectedResultAndALostRetry_GoesOnFromTheRetrysCheckpoint()
    {
        var job = await _market.Client.SubmitAsync(Letters.Request(15, Turns) with { CheckpointEvery = new Units(100_000_000), Retries = 1 });
        await UntilAsync(_market.Client, job, view => view.Status == JobStatus.Ready);
        var (link, _) = await _market.Client.FindAsync(job, _market.Token);

        await link.Api.RejectAsync(job, 0, _market.Token);
        var retried = await UntilAsync(_market.Client, job, view => view.Attempts.Count == 2 && view.CheckpointUnits is not null);
        _market.KillBusyRunner();

        Assert.Null(retried.Attempts[1].ResumedAt);
        await Assert.ThrowsAsync<KostoException>(() => _market.Client.CollectAsync(job, new JobOutput()));
        Assert.Equal(Whole[..15], (await CollectAsync(_market.Client, await _market.Client.ContinueAsync(job))).Stdout);
    }

    [Fact]
    public async Task Run_PastItsDeadline_GivesTheOutputSoFarAndCanGoOn()
    {
        var request = Letters.Request(1_000_000, 1_000_000) with { Timeout = TimeSpan.FromSeconds(4) };
        var job = await _market.Client.SubmitAsync(request);
        using var soFar = new MemoryStream();

        var error = await Assert.ThrowsAsync<KostoException>(() => _market.Client.CollectAsync(job, new JobOutput { Stdout = soFar }));
        var options = new ContinueOptions { Budget = new Units(27_000_000), Timeout = TimeSpan.FromMinutes(5) };
        var (_, stdout) = await CollectAsync(_market.Client, await _market.Client.ContinueAsync(job, options));

        Assert.Equal(KostoError.TimedOut, error.Error);
        Assert.Contains("kosto job continue", error.Hint);
        Assert.InRange(stdout.Length - soFar.Length, 2, 3);
        Assert.Equal(Letters.Expected(stdout.Length, 1_000_000), stdout);
    }

    [Fact]
    public async Task Continue_AfterItsLastAttemptIsLost_GoesOnFromTheBrokersCheckpoint()
    {
        var folder = Directory.CreateDirectory(_market.Folder["shared"]).FullName;
        await File.WriteAllBytesAsync(Path.Combine(folder, "large"), new byte[1 << 20]);
        var job = await _market.Client.SubmitAsync(Request with { Retries = 0, Folders = [new JobFolder(folder)] });
        await UntilAsync(_market.Client, job, view => view.CheckpointUnits?.Count > WholeUnits / 2);
        _market.KillBusyRunner();

        var error = await Assert.ThrowsAsync<KostoException>(() => _market.Client.CollectAsync(job, new JobOutput()));
        var (result, stdout) = await CollectAsync(_market.Client, await _market.Client.ContinueAsync(job));

        Assert.Equal((KostoError.JobFailed, Whole), (error.Error, stdout));
        Assert.True(result.Units.Count < WholeUnits * 0.51);
        Assert.NotNull((await _market.StoredAsync(job)).Terms.SharedInputs);
    }

    [Fact]
    public async Task Continue_ADirectJobThatWasCancelled_EndsOnTheSameNode()
    {
        var job = await shared.Direct.Client.SubmitAsync(Request);
        await UntilAsync(shared.Direct.Client, job, view => view.CheckpointUnits?.Count > WholeUnits / 10);
        _market.KillBusyRunner();
        await UntilAsync(shared.Direct.Client, job, view => view.Attempts is [_, { ResumedAt: not null, Units.Count: > 0 }]);

        await shared.Direct.Client.CancelAsync(job);

        await AssertStoppedThenEndsAsync(shared.Direct.Client, job, KostoError.Cancelled, Whole);
    }

    [Fact]
    public async Task Batch_RunAgainWithAHigherBudget_GoesOnFromEachCheckpoint()
    {
        var request = Letters.Request(8, 1_000_000);
        var options = new BatchOptions(_market.Folder["batch"]);
        await _market.Client.RunBatchAsync([new BatchJob("a", request with { Budget = new Units(60_000_000) })], options);

        var again = await _market.Client.RunBatchAsync([new BatchJob("a", request)], options);

        Assert.InRange(Assert.Single(again.Jobs).Units.Count, 44_000_000, 45_000_000);
        Assert.Equal(Letters.Expected(8, 1_000_000), await File.ReadAllTextAsync(Path.Combine(_market.Folder["batch"], "a", "stdout")));
    }

    private static Common.Receipts.VerifiedReceipt Verify(JobResult result) =>
        result.Disclose(Enum.GetValues<JobPart>()).Verify(AttestationPolicy.AnySimulated, new CertificateVerifier(), DateTimeOffset.UtcNow);

    private async Task AssertStoppedThenEndsAsync(KostoClient client, JobId job, KostoError cause, string whole)
    {
        using var soFar = new MemoryStream();
        var error = await Assert.ThrowsAsync<KostoException>(() => client.CollectAsync(job, new JobOutput { Stdout = soFar }));
        var (result, stdout) = await CollectAsync(client, await client.ContinueAsync(job));
        Assert.Equal((cause, whole), (error.Error, stdout));
        Assert.InRange(soFar.Length, 1, whole.Length - 1);
        Assert.True(result.Units < result.TotalUnits);
    }

    private async Task<(JobResult Result, string Stdout)> CollectAsync(KostoClient client, JobId job)
    {
        using var stdout = new MemoryStream();
        var result = await client.CollectAsync(job, new JobOutput { Stdout = stdout }, null, _market.Token);
        return (result, Encoding.UTF8.GetString(stdout.ToArray()));
    }

    private async Task<JobView> UntilAsync(KostoClient client, JobId job, Func<JobView, bool> holds)
    {
        var (link, _) = await client.FindAsync(job, _market.Token);
        var view = await link.Api.GetJobAsync(job, -1, _market.Token);
        while (!holds(view))
        {
            Assert.NotEqual(JobStatus.Failed, view.Status);
            view = await link.Api.GetJobAsync(job, view.Version, _market.Token);
        }

        return view;
    }

    /// <summary>One node, which also takes direct jobs.</summary>
    public sealed class Shared : IAsyncLifetime
    {
        internal DirectMarket Direct { get; private set; }

        public async Task InitializeAsync() => Direct = await DirectMarket.StartAsync();

        public async Task DisposeAsync() => await Direct.DisposeAsync();

        internal TestMarket Renewed()
        {
            Direct.Market.Renew();
            return Direct.Market;
        }
    }
}
