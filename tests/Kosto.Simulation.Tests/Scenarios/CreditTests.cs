using Kosto.Broker;
using Kosto.Broker.Dispatch;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;
using Kosto.Node;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Cheats;
using Kosto.Simulation.Tests.Checkers;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using static Kosto.Simulation.Tests.Scenarios.RealMarket;
using static Kosto.Simulation.Tests.Scenarios.Scenario;

namespace Kosto.Simulation.Tests.Scenarios;

/// <summary>What a stranger can leave unpaid, where a lock is worth less than the gas of claiming it.</summary>
public sealed class CreditTests
{
    private static readonly MarketSetup Real = RealMarket.Setup;

    [Theory]
    [InlineData(10)]
    [InlineData(99)]
    public void Collect_ManyLocksBelowTheClaimCostAndNoFolding_BrokerLosesAtMostTheCredit(int percentOfClaim)
    {
        using var run = Start(Real);
        var world = run.World;

        var passedOn = world.Stockpile(45, ClaimCost.Scale(percentOfClaim, 100)).Chunk(15).Select(world.CollectUnpaid).ToList();
        world.ClientWalksAway();

        Assert.InRange(passedOn.Sum(), 1, 15);
        AssertBetween(world.Books.PaidBy(world.Broker), new Amount(1), world.Books.PaidTo(world.Broker) + Credit);
    }

    [Theory]
    [InlineData("client", 0)]
    [InlineData("broker", 0)]
    [InlineData("broker", 1)]
    [InlineData("broker", 2)]
    [InlineData("broker", 3)]
    public void Job_LargestDefaultOneAtTheDefaultPrice_RunsOnCreditThatCostsACheaterMore(string cheater, int seed)
    {
        var setup = Real with { JobPrice = new Amount(1_000_000) };
        var script = (Idle with { Seed = seed, Setup = setup }).With(cheater == "client" ? ClientCheats.ExitsAfterSubmitting : BrokerCheats.NeverFolds);
        using var run = new Run(script);
        var world = run.World;

        world.Client.Take(new() { Budget = Units.DefaultBudget.Count, Units = Units.DefaultBudget.Count - 1, MaxPrice = Submitter.DefaultMaxPrice });
        world.Pass(script.Seconds);
        run.End();

        AssertBetween(Assert.Single(world.Runs).WorkDue, MarketSetup.Gwei.Scale(800, 1), Credit.Scale(1, 50));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(100_000)]
    public void Tick_ChannelOpenedAtAnyGasPrice_KeepsACreditBelowWhatThatBurnt(long thousandthsOfGwei)
    {
        var baseFee = MarketSetup.Gwei.Scale(thousandthsOfGwei, 1000);
        using var run = Start(Real);
        var world = run.World;
        var salt = world.Dice.NewSalt();
        world.Chain.SetGasPrice(baseFee);
        var opening = world.Adversary.Send(world.Client, ContractCall.Open(SimulatedChain.Deployment, world.Broker.Address, default, Day, salt, new Amount(1)));

        world.Chain.SetGasPrice(MarketSetup.Gwei.Scale(50, 1));
        world.Pass(2 * World.IdleSeconds);

        var credit = world.Broker.Incoming(ChannelIds.Of(world.Client.Address, world.Broker.Address, default, Day, salt)).Credit.Value;
        Assert.Equal(baseFee.Scale(Allowances.CreditGas, 1), credit);
        Assert.True(credit < baseFee.Scale(opening.GasUsed, 1));
    }

    [Fact]
    public void Close_GasRisesAHundredfoldBeforeTheClientExits_BrokerStillClaimsWhatPassesTheCredit()
    {
        using var run = Start(Real);
        var world = run.World;
        world.Client.LeaveUnfolded();

        world.Chain.SetGasPrice(MarketSetup.Gwei.Scale(100, 1));
        world.ClientWalksAway();

        Assert.True(world.Books.PaidTo(world.Broker) >= Work);
    }

    [Fact]
    public void Accept_FeesArePaid_CreditGrowsByHalfOfThem()
    {
        using var run = Start(Real);

        var fee = run.World.RunJob().Stored.Bill().Fee;

        AssertBetween(run.World.Broker.Incoming(run.World.Client.Channel).Credit.Value - Credit, fee.Scale(1, 2) - new Amount(4), fee.Scale(1, 2));
    }

    [Fact]
    public void Submit_MoreJobsThanTheCreditCovers_ClientPostsABondThatAnAgreedCloseReturns()
    {
        using var run = Start(Real with { ClientDeposit = MarketSetup.Milliether.Scale(200, 1), NodeDeposit = MarketSetup.Milliether.Scale(100, 1) });
        var world = run.World;

        var errands = Enumerable.Range(0, 8).Select(_ => world.Client.Take(new() { AwaySeconds = 900 })).ToList();
        world.Pass(120);

        Assert.All(errands, errand => Assert.Equal(JobStatus.Ready, errand.Served.Status));
        AssertBetween(world.Broker.Incoming(world.Client.Channel).FindBond().Cap, ClaimCost, BondPolicy.DefaultMaxBond);
        world.PassUntil(() => errands.All(errand => errand.IsOver));
        world.Await(world.Client.CloseByAgreementAsync());
        Assert.Equal(Amount.Sum(errands.Select(errand => errand.Stored.Bill().Total)), world.Books.PaidBy(world.Client));
    }

    [Fact]
    public void Close_BondedClientNeverFolds_BrokerTakesItsLossAndItsGasAndLeavesTheRest()
    {
        using var run = Start(Real with { JobPrice = ClaimCost.Scale(3, 10) });
        var world = run.World;
        var errands = Enumerable.Range(0, 8).Select(_ => world.Client.Take(new() { AwaySeconds = 100 * Day })).ToList();
        world.PassUntil(() => errands.All(errand => errand.Served?.Status == JobStatus.Ready) && !world.IsBusy);
        var bond = world.Broker.Incoming(world.Client.Channel).FindBond().Cap;

        world.ClientWalksAway();

        AssertBetween(world.Books.PaidTo(world.Broker) + Credit, world.Books.PaidBy(world.Broker) + world.GasPaidBy(world.Broker), bond.Scale(1, 4));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void Dispatch_ClientWithoutABond_RunsFourJobsAtOnceAndThenTheRest(bool isOfTheLastRelease)
    {
        using var run = Start(Real with { MaxBond = isOfTheLastRelease ? null : Amount.Zero, ClientDeposit = MarketSetup.Milliether.Scale(200, 1) });
        var world = run.World;
        if (isOfTheLastRelease)
        {
            world.UseReleasedClients();
        }

        var errands = Enumerable.Range(0, 6).Select(_ => world.Client.Take(new() { AwaySeconds = 200 })).ToList();
        world.Pass(120);

        Assert.Equal(WatchPolicy.DefaultUnbondedLocks, world.Runs.Count);
        var waiting = errands.First(errand => errand.Served.Status == JobStatus.Queued);
        Assert.Equal(CreditQueue.Reason, world.Broker.ForClient(world.Client.Address).GetJobAsync(waiting.Id.Value, -1, default).Now().Reason);
        Assert.Equal(0, world.Broker.Read(reader => JobQueueTable.Count(reader)));
        world.PassUntil(() => errands.All(errand => errand.IsOver));
        Assert.All(errands, errand => Assert.NotNull(errand.Output));
        Assert.Null(world.Broker.Incoming(world.Client.Channel).FindBond());
    }

    [Fact]
    public void Submit_BrokerAsksForAHugeBond_ClientPostsNoMoreThanItsLimit()
    {
        var limit = MarketSetup.Milliether.Scale(3, 1);
        using var run = Start(Real with { MaxBond = limit });
        var world = run.World;
        world.Network.RewriteReplies(world.Broker, reply => reply with { Credit = new CreditTerms(default, default, MarketSetup.Milliether, MarketSetup.Milliether, 0) });

        world.RunJob(new() { Retries = 3 });

        Assert.Equal(limit, world.Client.Read(reader => Ledgers.Payer(reader, world.Client.Channel).Bonded()));
    }

    [Fact]
    public void Start_TokenMarketWithoutThresholds_IsRefused()
    {
        using var run = Start(new() { InToken = true });
        var (world, watch) = (run.World, new WatchPolicy { GasIsMoney = true, MinClaim = ClaimCost });

        Action[] starts =
        [
            () => _ = new BrokerService(world.Broker.Party, world.Broker.Disk.Blobs, world.Broker.Manager, world.Broker.Service.Options with { Watch = watch }, world.Broker),
            () => _ = new NodeService(world.Node.Party, world.Node.Enclaves, world.Node.Disk.Blobs, world.Node.Service.Options with { Watch = watch }, null, world.Node),
        ];

        Assert.All(starts, start => Assert.Contains("--max-exposure", Assert.Throws<KostoException>(start).Message, StringComparison.Ordinal));
    }

    [Fact]
    public void Collect_LocksOfOneTokenUnitAreNeverFolded_CostTheBrokerNoTransaction()
    {
        var watch = Real.Watch with { MinClaim = new Amount(100_000), MaxExposure = new Amount(2_000_000), WithdrawAt = new Amount(10_000_000) };
        using var run = Start(Real with { InToken = true, Watch = watch });
        var world = run.World;

        Assert.Equal(20, world.CollectUnpaid(world.Stockpile(20, new Amount(1))));

        Assert.Empty(world.Broker.Calls());
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Job_WorthLessThanTheSmallestUnit_CostsOne(bool isDirect)
    {
        using var run = Start(new() { HasDirectNode = isDirect, FeePpm = 10_000 });
        var world = run.World;
        world.Node.Reprice(new Amount(4));

        var errand = world.RunJob(new() { Budget = 1_000_000_000, Server = isDirect ? 1 : 0, MaxPrice = new Amount(100) });
        run.End();

        Assert.Equal((new Amount(1), new Amount(1), new Amount(1)), (errand.Stored.Bill().Total, world.Books.PaidBy(world.Client), world.Books.PaidTo(world.Node)));
    }

    [Fact]
    public void Job_OfAReleasedClientRoundsToNothing_NodeIsPaidOutOfTheChannelsCredit()
    {
        using var run = Start(Real);
        var world = run.World;
        world.UseReleasedClients();
        world.Node.Reprice(new Amount(4));

        Assert.NotNull(world.RunJob(new() { Budget = 1_000_000_000 }).Output);

        Assert.Equal(new Amount(1), world.Node.Incoming(world.Node.Channel).Promise.State.Settled);
        Assert.Equal(new Amount(1), world.Broker.Incoming(world.Client.Channel).Forfeited);
    }
}
