using Kosto.BrokerApi.Messages;
using Kosto.Client.Market;
using Kosto.Core.Jobs;
using Kosto.DevChain;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using static Kosto.Simulation.Tests.Scenarios.RealMarket;
using static Kosto.Simulation.Tests.Scenarios.Scenario;

namespace Kosto.Simulation.Tests.Scenarios;

/// <summary>What stops a service from trading, and what must not.</summary>
public sealed class HaltingTests
{
    private static readonly MarketSetup Real = RealMarket.Setup;

    [Fact]
    public void Submit_RefusedJobsFillEmptyChannels_BrokerReservesNoGasAndGoesOn()
    {
        using var run = Start(Real with { Clients = 2 });
        var (world, stranger) = (run.World, run.World.Clients[1]);
        var honest = world.Client.Take(new() { AwaySeconds = Day });
        world.PassUntil(() => honest.Served?.Status == JobStatus.Ready);
        world.Chain.SetBalance(world.Broker.Address, MarketSetup.Milliether.Scale(10, 1));
        world.Pass(World.IdleSeconds);
        var spare = world.Broker.Service.Watcher.Spare;

        for (var opened = 0; opened < 3; opened++)
        {
            FillWithRefusedJobs(stranger, honest.Stored.Terms);
        }

        Assert.Equal(spare, world.Broker.Service.Watcher.Spare);
        Assert.NotNull(world.RunJob().Output);
        world.PassUntil(() => honest.IsOver, 2 * Day);
        Assert.NotNull(honest.Output);
    }

    [Fact]
    public void Collect_BrokerAndNodeAreTooShortOfGasForNewWork_PaidResultIsDelivered()
    {
        using var run = Start(Real);
        var world = run.World;
        var waiting = world.Client.Take(new() { AwaySeconds = 2000 });
        world.PassUntil(() => waiting.Served?.Status == JobStatus.Ready);

        world.Chain.SetBalance(world.Broker.Address, MarketSetup.Milliether);
        world.Chain.SetBalance(world.Node.Address, MarketSetup.Milliether);
        world.PassUntil(() => waiting.IsOver);

        Assert.Contains("for gas", world.Broker.Service.Watcher.Problem, StringComparison.Ordinal);
        Assert.Contains("for gas", world.Node.Service.Watcher.Problem, StringComparison.Ordinal);
        Assert.NotNull(waiting.Output);
    }

    [Fact]
    public void Tick_ChainHalts_BrokerAndNodeStopTradingAndResumeWithIt()
    {
        var (run, chain) = StartHaltable(Real);
        using var ending = run;
        var world = run.World;
        var waiting = world.Client.Take(new() { AwaySeconds = 3 * World.IdleSeconds });
        world.PassUntil(() => waiting.Served?.Status == JobStatus.Ready);

        chain.IsHalted = true;
        world.Pass(Timing.DeliveryLockSeconds);

        Assert.Contains("newest block", world.Broker.Service.Watcher.Problem, StringComparison.Ordinal);
        Assert.Contains("newest block", world.Node.Service.Watcher.Problem, StringComparison.Ordinal);
        Assert.Null(world.RunJob().Output);
        Assert.False(world.Adversary.Knows(Assert.Single(world.Runs).DeliverySecret));
        chain.IsHalted = false;
        world.PassUntil(() => waiting.IsOver, Day);
        Assert.NotNull(waiting.Output);
    }

    [Fact]
    public void Collect_ChainHasHaltedAndTheLockIsWithinCredit_IsDelivered()
    {
        var (run, chain) = StartHaltable(Real with { JobPrice = MarketSetup.Gwei });
        using var ending = run;
        var waiting = run.World.Client.Take(new() { AwaySeconds = 3 * World.IdleSeconds });
        run.World.PassUntil(() => waiting.Served?.Status == JobStatus.Ready);

        chain.IsHalted = true;
        run.World.PassUntil(() => waiting.IsOver);

        Assert.NotNull(run.World.Broker.Service.Watcher.Problem);
        Assert.NotNull(waiting.Output);
    }

    [Theory]
    [InlineData(30, false)]
    [InlineData(180, true)]
    public void Register_ChainHaltsForTwoHoursJustAsASecretIsDue_IsPaidOnlyUnderALongerMargin(int marginMinutes, bool isPaid)
    {
        var margin = new Margin(marginMinutes * 60);
        var (run, chain) = StartHaltable(Real with { Watch = Real.Watch with { Margin = margin } });
        using var ending = run;
        var world = run.World;
        world.UseReleasedClients();
        world.Network.Served += (caller, request) => (request is DeliveryPromise ? caller : null)?.Quit();
        var errand = world.Client.Take(new());
        world.PassUntil(() => errand.Served?.Status == JobStatus.Delivered);
        var expiry = errand.Stored.Deliveries[0].Lock.Expiry;

        world.Pass(expiry - margin.Seconds - 1 - world.Now);
        chain.IsHalted = true;
        world.Pass(2 * 60 * 60);
        chain.IsHalted = false;
        world.Pass(Timing.MarginSeconds);

        Assert.Equal(isPaid, world.Chain.Revelations.Any(found => found.Time <= expiry));
        Assert.Equal(errand.Stored.Terms.Deadline + (2 * margin.Seconds), world.Adversary.PromisesIn(world.Node.Channel).First().Locks[0].Expiry);
    }

    [Fact]
    public void LockedMoney_MarketWithALongerMargin_IsDueTwoOfThemAfterTheDeadline()
    {
        var margin = new Margin(3 * 60 * 60);
        using var run = StartHaltable(Real with { Watch = Real.Watch with { Margin = margin } }).Run;
        var errand = run.World.Client.Take(new());

        run.World.PassUntil(() => errand.Served?.Status == JobStatus.Running);

        var locked = run.World.Client.Read(reader => LockedMoney.OfJob(reader, errand.Stored));
        Assert.Equal(errand.Stored.Terms.Deadline + (2 * margin.Seconds), locked.Until.ToUnixTimeSeconds());
    }

    [Fact]
    public void Job_NodeCannotStoreTheResult_NodeSaysWhyAndTakesNoWorkUntilItCan()
    {
        using var run = new Run(Idle with { Setup = new() { Nodes = 2 } });
        var (world, full) = (run.World, run.World.Nodes[0]);
        full.Reprice(full.Price.Scale(1, 2));
        full.Disk.AreBlobsFull = true;

        var errand = world.RunJob(new() { Retries = 1 });
        world.Pass(3 * World.IdleSeconds);

        Assert.NotNull(errand.Output);
        Assert.Equal("results cannot be stored (The disk is full)", full.Service.Problem);
        Assert.Single(full.Logs, line => line.Text.Contains("results cannot be stored: The disk is full", StringComparison.Ordinal));
        Assert.DoesNotContain(world.Broker.Read(world.Broker.Service.NodeRegistry.Read), each => each.Node.Address == full.Address);
        full.Disk.AreBlobsFull = false;
        world.Pass(2 * World.IdleSeconds);
        Assert.Contains(world.Broker.Read(world.Broker.Service.NodeRegistry.Read), each => each.Node.Address == full.Address);
    }

    private static (Run Run, Haltable Chain) StartHaltable(MarketSetup setup)
    {
        Haltable chain = null;
        setup = setup with { ClientWindowSeconds = Timing.DefaultWindowSeconds, NodeWindowSeconds = Timing.DefaultWindowSeconds };
        return (new Run(Idle with { Setup = setup }, clock => chain = new Haltable(DevelopmentChain.InMemory(clock, manualMining: true))), chain);
    }

    /// <summary>Opens a channel with no deposit, and ties all its 256 locks to jobs that the broker refuses.</summary>
    private static void FillWithRefusedJobs(ClientActor stranger, Terms model)
    {
        var (world, salt) = (stranger.World, stranger.World.Dice.NewSalt());
        var channel = ChannelIds.Of(stranger.Address, world.Broker.Address, default, Day, salt);
        Assert.True(world.Adversary.Send(stranger, ContractCall.Open(SimulatedChain.Deployment, world.Broker.Address, default, Day, salt, Amount.Zero)).Succeeded);
        world.Pass(World.IdleSeconds);
        var all = Enumerable.Range(0, 32).Select(_ => model with
        {
            Channel = channel,
            Pricing = model.Pricing with { Total = Amount.Zero },
            Ladders = [.. Enumerable.Range(0, 8).Select(_ => world.Dice.NewSalt())],
        }).ToList();
        List<PaymentLock> locks = [.. all.SelectMany(terms => new JobLocks(terms, terms.ComputeId()).AllClientWork())];
        var state = new ChannelState(channel, 1, Amount.Zero, ChannelState.RootOf(locks));
        var promise = new Promise(StateSignatures.Sign(stranger.Account, SimulatedChain.Deployment, StatePurpose.Promise, state), locks, null);
        Assert.All(all, terms => Assert.Equal(JobStatus.Failed, stranger.Link.Api.SubmitAsync(terms.ComputeId(), new Submission(terms, [], promise), default).Now().Status));
        world.Pass(World.IdleSeconds);
    }

    private sealed class Haltable(DevelopmentChain embedded) : SimulatedChain(embedded)
    {
        public bool IsHalted { get; set; }

        protected override void MineBlocks(int blocks) => base.MineBlocks(IsHalted ? 0 : blocks);
    }
}
