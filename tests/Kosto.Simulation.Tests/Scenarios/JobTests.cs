using Kosto.BrokerApi.Messages;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Cheats;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using static Kosto.Simulation.Tests.Scenarios.Scenario;

namespace Kosto.Simulation.Tests.Scenarios;

public sealed class JobTests
{
    [Fact]
    public void Job_ClientAwayPastEveryExpiry_OfflineClient_IsDeliveredWithNoTransaction()
    {
        using var run = new Run(Idle with { Setup = new() { FeePpm = 10_000 } });
        var world = run.World;

        var errand = world.RunJob(new() { AwaySeconds = Timing.DeliveryLockSeconds });

        Assert.NotNull(errand.Output);
        Assert.Equal(0, world.Chain.Broadcasts);
        run.End();
        var bill = errand.Stored.Bill();
        Assert.Equal((bill.Total, bill.Work + bill.Delivery), (world.Books.PaidBy(world.Client), world.Books.PaidTo(world.Node)));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Job_InAToken_IsPaidAndClosed(bool byAgreement)
    {
        var world = Holds(Calm with { Setup = new() { InToken = true }, ClosesByAgreement = byAgreement });

        Assert.NotEqual(Address.NativeCoin, world.Token);
        Assert.NotNull(world.Errands[0].Output);
        Assert.Equal(Price, world.Books.BalanceOf(world.Node.Address));
        Assert.Equal(Amount.Zero, world.Books.BalanceOf(SimulatedChain.Deployment.Contract));
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    [InlineData(4)]
    [InlineData(5)]
    public void Collect_SecretOnlyOnChainAndTheBrokerLies_AtomicDelivery_ClientDecrypts(int seed)
    {
        var world = Holds(new Script(seed).With(BrokerCheats.RevealsOnlyOnChain));

        Assert.NotNull(world.Errands[0].Output);
        Assert.Equal(Price, world.Books.PaidBy(world.Client));
    }

    [Fact]
    public void Collect_ClientReturnsAfterTheBrokerIsGone_ReadsTheSecretFromTheChain()
    {
        using var run = new Run(Calm);
        var world = run.World;
        world.Network.Served += (caller, request) => (request is DeliveryPromise ? caller : null)?.Stop();
        world.PassUntil(() => world.Broker.Calls().Contains("reveal"));

        world.Broker.Quit();
        world.Client.Start();
        world.PassUntil(() => world.Errands[0].IsOver);

        Assert.Equal(Guest.ResultOf(Guest.Program.Module.Binary, world.Errands[0].Stdin), world.Errands[0].Output);
    }

    [Fact]
    public void Job_NodeVanishesPastItsLocksExpiry_PaidWork_IsPaidItsStreamedSteps()
    {
        using var run = new Run(Calm with { Jobs = [new() { StepSeconds = 60 }] });
        var world = run.World;
        world.PassUntil(() => world.Errands[0].Id is { } id && world.Broker.Job(id)?.Attempts is [{ Units.Count: > 0 }]);

        world.Node.Stop();
        world.Pass(MarketSetup.WindowSeconds);
        world.Node.Start();
        world.Pass(World.IdleSeconds);
        run.End();

        var streamed = world.Runs[0].Locks.NodeWork(0).ValueAt(world.Runs[0].Worked);
        AssertBetween(streamed, new Amount(1), Work - new Amount(1));
        Assert.Equal((streamed, streamed), (world.Books.PaidTo(world.Node), world.Books.PaidBy(world.Client)));
    }

    [Fact]
    public void Job_StoppedWhileTheNodesDiskIsFull_PaidWork_KeepsTheStepsInMemory()
    {
        using var run = new Run(Calm with { Jobs = [new() { StepSeconds = 60, Cancels = true, AwaySeconds = 150 }] });
        var world = run.World;
        world.PassUntil(() => world.Runs.Count > 0);

        world.Node.Disk.IsFull = true;
        world.Pass(World.IdleSeconds);
        world.Node.Disk.IsFull = false;
        world.Pass(World.IdleSeconds);
        run.End();

        Assert.Equal(KostoError.Cancelled, world.Errands[0].Stored.Failure.Error);
        Assert.NotEqual(Amount.Zero, world.Books.PaidTo(world.Node));
    }

    [Fact]
    public void Job_RunsWhileTheBrokersDiskIsFull_ItsNodeIsNotLost()
    {
        using var run = new Run(Calm with { Jobs = [new() { StepSeconds = 60 }] });
        var world = run.World;
        world.PassUntil(() => world.Runs.Count > 0);

        world.Broker.Disk.IsFull = true;
        world.Pass(world.Broker.Service.Options.NodeLostSeconds + 60);
        world.Broker.Disk.IsFull = false;
        world.PassUntil(() => world.Errands[0].Output is not null || world.Errands[0].Stored.Failure is not null);
        run.End();

        Assert.Null(Assert.Single(world.Errands[0].Stored.Attempts).Failure);
    }

    [Theory]
    [InlineData("client0")]
    [InlineData("broker")]
    [InlineData("node0")]
    public void Job_DiskIsFull_NothingIsSignedUntilThereIsSpace(string name)
    {
        using var run = new Run(Idle);
        var world = run.World;
        var actor = world.Actors.Single(each => each.Name == name);

        actor.Disk.IsFull = true;
        world.Client.Take(new());
        world.Pass(60);

        Assert.Contains(world.Actors.SelectMany(each => each.Errors), error => error.Error == KostoError.StoreFailure);
        Assert.Empty(world.Runs);
        Assert.DoesNotContain(world.Books.ChannelsOf(actor), channel => channel.Payer == actor.Address && world.Adversary.PromisesIn(channel.Id).Any());
        actor.Disk.IsFull = false;
        Assert.NotNull(world.RunJob().Output);
        run.End();
    }

    [Fact]
    public void Dispatch_CheapestNodeKeepsFailing_IsPassedOver()
    {
        using var run = new Run(Idle with { Setup = new() { Nodes = 2 } });
        var (world, failing, sound) = (run.World, run.World.Nodes[0], run.World.Nodes[1]);
        failing.Enclaves.SwapSecret = _ => throw new KostoException(KostoError.JobFailed, "The runner does not start.");
        failing.Price = failing.Price.Scale(1, 2);
        failing.Crash(1);
        world.Pass(5);
        var job = new JobScript { IsReward = true, Budget = 16, Units = 10, Retries = 3 };

        var (first, second) = (world.RunJob(job), world.RunJob(job));

        Assert.Equal([failing.Address, sound.Address], first.Stored.Attempts.Select(attempt => attempt.Node));
        Assert.Equal([sound.Address], second.Stored.Attempts.Select(attempt => attempt.Node));
        run.End();
    }

    [Fact]
    public void Desk_AnothersJobOrChannel_LooksAsIfItDidNotExist()
    {
        using var run = new Run(Calm with { Setup = new() { Clients = 2, Nodes = 2 }, Jobs = [new() { AwaySeconds = 600 }] });
        var world = run.World;
        world.PassUntil(() => world.Runs.Count > 0);
        var (job, channel) = (world.Errands[0].Stored, world.Client.Channel);
        var stranger = world.Broker.Service.ForClient(world.Clients[1].Address);
        var otherNode = world.Broker.Service.ForNode(world.Nodes.Single(node => node != world.Runs[0].Node).Address);
        var promise = world.Adversary.PromisesIn(channel).Last();
        void AllRefused(params Task[] calls) => Assert.All(calls, call => Assert.Equal(KostoError.NotFound, Assert.Throws<KostoException>(call.Now).Error));

        AllRefused(otherNode.DownloadAsync(job.Id, job.Terms.Input.Hash, default), otherNode.UploadResultAsync(job.Id, 0, job.Terms.Input, Stream.Null, default));
        world.PassUntil(() => world.Broker.Job(job.Id).Status == JobStatus.Ready);
        AllRefused(
            stranger.GetJobAsync(job.Id, -1, default),
            stranger.DownloadResultAsync(job.Id, 0, default),
            stranger.CancelAsync(job.Id, default),
            stranger.RejectAsync(job.Id, 0, default),
            stranger.CollectAsync(job.Id, 0, new DeliveryPromise(world.Now + Timing.DeliveryLockSeconds, promise), default),
            stranger.UploadAsync(job.Id, job.Terms.Input, Stream.Null, default),
            stranger.SubmitAsync(job.Id, new Submission(job.Terms, job.Envelopes, promise), default),
            stranger.SyncChannelAsync(channel, new ChannelSync(promise), default),
            stranger.ReleaseChannelAsync(channel, default));

        run.End();
        Assert.NotNull(world.Errands[0].Output);
    }
}
