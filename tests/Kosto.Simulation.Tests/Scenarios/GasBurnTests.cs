using Kosto.BrokerApi.Messages;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using static Kosto.Simulation.Tests.Scenarios.RealMarket;

namespace Kosto.Simulation.Tests.Scenarios;

/// <summary>The gas that a stranger can make a broker spend or set aside.</summary>
public sealed class GasBurnTests
{
    private static readonly MarketSetup Real = RealMarket.Setup with { JobPrice = MarketSetup.Milliether.Scale(1, 10) };
    private static readonly MarketSetup Strict = Real with { Watch = Real.Watch with { UnbondedLocks = 0 }, MaxBond = Amount.Zero };

    [Fact]
    public void Tick_CheapJobUnderAHighCeilingIsNeverFolded_SendsNothing()
    {
        using var run = Start(Strict with { JobPrice = MarketSetup.Gwei.Scale(1000, 1) });
        var world = run.World;
        world.Network.Served += (caller, request) => (request is DeliveryPromise ? caller : null)?.Quit();

        var errand = world.Client.Take(new() { MaxPrice = MarketSetup.Milliether.Scale(2, 1) });
        world.PassUntil(() => errand.Served?.Status == JobStatus.Delivered);
        world.Pass(Timing.DeliveryLockSeconds + Timing.MarginSeconds);

        Assert.True(errand.Stored.Deliveries[0].Lock.Cap > ClaimCost);
        Assert.Empty(world.Broker.Calls());
    }

    [Fact]
    public void Close_StrangerFillsItsChannelAndRegistersASmallSecret_BrokerSpendsLessGasThanTheStranger()
    {
        using var run = Start(Strict with { JobPrice = MarketSetup.Gwei.Scale(40_000, 1) });
        var world = run.World;
        world.RunJob();
        world.Client.LeaveUnfolded(new() { BidsLeast = true });
        world.Client.FillChannel();

        world.Adversary.Reveal(world.Client, world.Broker.Incoming(world.Client.Channel).Locks.First(held => held.Opening is not null).Lock);
        world.Client.Quit();
        world.Adversary.Exit(world.Client, showsAcknowledgement: false);
        world.Pass(MarketSetup.WindowSeconds + Timing.ClaimSeconds);

        Assert.InRange(GasOf(world.Broker), 1, GasOf(world.Client));
    }

    [Fact]
    public void Close_UnbondedStrangerFillsItsChannelBeyondItsCredit_CostsOneFullCloseThatUsesUpTheUnbondedShare()
    {
        using var run = Start(Real with { MaxBond = Amount.Zero });
        var world = run.World;
        world.Client.LeaveUnfolded(new() { BidsLeast = true });
        world.Client.FillChannel();

        world.ClientWalksAway();
        world.Chain.SetBalance(world.Broker.Address, MarketSetup.Milliether.Scale(8, 1));
        world.Pass(World.IdleSeconds);

        Assert.True(world.Books.PaidTo(world.Broker) >= world.Books.PaidBy(world.Broker));
        Assert.InRange(GasOf(world.Broker), 1_500_000, 1_600_000);
        Assert.Equal((true, false), (world.Broker.Service.Watcher.AllowsBonded, world.Broker.Service.Watcher.AllowsUnbonded));
    }

    [Theory]
    [InlineData(false, 9)]
    [InlineData(true, 5)]
    public void Tick_StrangerFillsItsShareOfTheGasReserve_OthersJobsStillRun(bool isBonded, int walletMilliether)
    {
        using var run = Start(Real with { Clients = 2 });
        var (world, stranger) = (run.World, run.World.Clients[1]);
        world.Chain.SetBalance(world.Broker.Address, MarketSetup.Milliether.Scale(walletMilliether, 1));
        stranger.LeaveUnfolded();

        stranger.FillChannel(isBonded ? [Bond.Of(MarketSetup.Milliether.Scale(21, 10))] : []);
        world.Pass(2 * World.IdleSeconds);

        var watcher = world.Broker.Service.Watcher;
        Assert.Equal((null, !isBonded, isBonded), (watcher.Problem, watcher.AllowsBonded, watcher.AllowsUnbonded));
        Assert.NotNull(world.RunJob().Output);
    }

    [Fact]
    public void Submit_ClientOnceLeftDuringADeliveryWhileGasWasDear_ChannelGoesOnWorking()
    {
        using var run = Start(Real with { JobPrice = MarketSetup.Milliether.Scale(1, 2), MaxBond = Amount.Zero });
        var world = run.World;
        var errand = world.Client.Take(new());
        world.When(() => errand.Served?.Status is JobStatus.Delivering or JobStatus.Delivered, () => world.Client.Crash(3 * 60 * 60));
        world.EachRound += () => world.Chain.SetGasPrice(MarketSetup.Gwei.Scale(world.Client.IsUp ? 1 : 10, 1));

        world.PassUntil(() => errand.IsOver);
        world.Pass(2 * World.IdleSeconds);

        Assert.Equal(["reveal"], world.Broker.Calls());
        Assert.NotNull(world.RunJob().Output);
    }

    private static long GasOf(Actor actor) => actor.World.Chain.Mined().Where(each => each.Sender == actor).Sum(each => each.Receipt.GasUsed);
}
