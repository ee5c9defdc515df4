using Kosto.Broker.Jobs;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Payments.Signing;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Cheats;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using Microsoft.Extensions.Logging;
using static Kosto.Simulation.Tests.Scenarios.Scenario;

namespace Kosto.Simulation.Tests.Scenarios;

/// <summary>What a broker and a node do with nobody watching them.</summary>
public sealed class WatcherTests
{
    [Fact]
    public void Tick_LockIsNotFolded_RegistersItsSecretInTheLastMargin()
    {
        using var run = new Run(Calm.With(ClientCheats.NeverFolds));
        var world = run.World;

        world.PassUntil(() => world.Chain.Revelations.Count > 0);

        var expiry = world.Errands[0].Stored.Deliveries[0].Lock.Expiry;
        Assert.InRange(world.Chain.Revelations[0].Time, expiry - Timing.MarginSeconds, expiry);
        run.End();
        Assert.Equal(Price, world.Books.PaidTo(world.Broker));
    }

    [Theory]
    [InlineData("eth_getLogs")]
    [InlineData("eth_getStorageAt")]
    public void Tick_ChainCannotBeFollowed_StillRegistersAnExpiringSecretOnce(string refused)
    {
        using var run = new Run(Calm.With(ClientCheats.NeverFolds));
        var world = run.World;
        world.PassUntil(() => world.Broker.Read(reader => reader.Scan(Job.Table)) is [{ Status: JobStatus.Delivered }]);
        var expiry = world.Errands[0].Stored.Deliveries[0].Lock.Expiry;

        // An event that the broker cannot read holds its cursor back.
        world.Broker.RefusedMethod = refused;
        Assert.True(world.Adversary.Send(world.Client, ContractCall.Deposit(SimulatedChain.Deployment, world.Errands[0].Stored.Terms.Channel, world.Token, Price)).Succeeded);
        world.Pass(expiry - world.Now + 60);

        Assert.NotNull(world.Broker.Service.Watcher.Problem);
        Assert.Equal(["reveal"], world.Broker.Calls());
        world.Broker.RefusedMethod = null;
        run.Finish();
        Assert.Equal(Price, world.Books.PaidTo(world.Broker));
    }

    [Theory]
    [InlineData(nameof(TransactionStatus.Succeeded), true)]
    [InlineData(nameof(TransactionStatus.Reverted), false)]
    [InlineData(nameof(TransactionStatus.Replaced), false)]
    public void HasSucceededUnseen_MinedPastTheCursor_HoldsBackOnlyASuccess(string status, bool held)
    {
        using var run = new Run(Idle);
        var node = run.World.Node;

        node.Write(writer =>
        {
            TransactionQueue.Enqueue(writer, "call", ContractCall.Transfer(default, node.Address, Amount.Zero));
            var pending = writer.Find(TransactionQueue.Pending, "call");
            TransactionQueue.Finish(writer, pending, new TransactionOutcome("call", pending.Sequence, "transfer", Enum.Parse<TransactionStatus>(status), Time: 0, Block: long.MaxValue));
        });

        Assert.Equal(held, node.Read(reader => TransactionQueue.HasSucceededUnseen(reader, "call")));
    }

    [Fact]
    public void Tick_PayerExitsWithNoState_ClaimsWhatWasSettled()
    {
        using var run = new Run(Idle);
        var world = run.World;
        world.RunJob();
        world.Network.IsDown = true;

        world.Broker.Quit();
        world.Adversary.Exit(world.Broker, showsAcknowledgement: false);
        world.PassUntil(() => world.Chain[world.Node.Channel].Phase == ChannelPhase.Closed);

        Assert.Equal(Price, world.Books.PaidTo(world.Node));
    }

    [Fact]
    public void Tick_PayeeClosesWithAnEarlierState_DisputesAndSettles()
    {
        using var run = new Run(Idle);
        var world = run.World;
        world.Node.IsHonest = false;
        world.Node.Enclaves.StepsTold = 1;
        world.RunJob();
        var acknowledged = world.Broker.Read(reader => Ledgers.Payer(reader, world.Node.Channel).State.Settled);
        var first = world.Adversary.PromisesIn(world.Node.Channel).First();

        world.Node.Quit();
        var high = new Ladder(world.Errands[0].Stored.Keys.Job, 0, PricingKind.Metered, first.Locks[0].Budget).OpenFinal(first.Locks[0].Budget);
        Assert.True(world.Adversary.Send(world.Node, ContractCall.Close(SimulatedChain.Deployment, first.Signed, first.Locks, [high.Units], [high])).Succeeded);
        world.PassUntil(() => world.Broker.Calls().Contains("settle"));

        Assert.Equal(["dispute", "settle"], world.Broker.Calls());
        Assert.Equal(acknowledged, world.Books.PaidTo(world.Node));
    }

    [Fact]
    public void Tick_SettledAmountIsWorthTheGas_WithdrawsAndKeepsTheChannel()
    {
        using var run = new Run(Idle);
        var world = run.World;
        world.RunJob();
        world.Pass(2 * new WatchPolicy().WithdrawEverySeconds);
        Assert.Equal(0, world.Chain.Broadcasts);

        // With no base fee, a hundred withdrawals cost less than the job earned.
        world.Chain.Embedded.SetBaseFee(Amount.Zero);
        world.PassUntil(() => world.Node.Calls().Contains("withdraw") && world.Broker.Calls().Contains("withdraw"));
        Assert.Equal(Price, world.Books.PaidTo(world.Node));
        Assert.All(world.Chain.Channels, channel => Assert.Equal(ChannelPhase.Open, channel.Phase));
    }

    [Fact]
    public void Tick_ProviderRefusesOneCall_StillFollowsTheChainAndQueuesDefences()
    {
        using var run = new Run(Idle);
        var (world, node) = (run.World, run.World.Node);
        world.RunJob();
        node.RefusedMethod = "eth_estimateGas";
        node.Write(writer => TransactionQueue.Enqueue(writer, "stuck", ContractCall.Transfer(default, node.Address, Amount.Zero)));

        world.Adversary.Exit(world.Broker, showsAcknowledgement: false);
        world.Pass(Timing.MarginSeconds);

        Assert.True(node.Read(reader => TransactionQueue.IsPending(reader, $"claim/{node.Channel}")));
        Assert.Contains(node.Errors, error => error.Message.Contains("eth_estimateGas", StringComparison.Ordinal));
    }

    [Fact]
    public void Tick_ExitWasNotMined_SendsItAgain()
    {
        using var run = new Run(Idle);
        var (world, channel) = (run.World, run.World.Node.Channel);

        world.Broker.Write(writer =>
        {
            TransactionQueue.Enqueue(writer, $"dispute/{channel}", ContractCall.Settle(SimulatedChain.Deployment, channel));
            PayerDefence.Exit(writer, world.Chain[channel], SimulatedChain.Deployment);
        });
        world.Pass(Timing.MarginSeconds);

        Assert.Equal(ChannelPhase.Closing, world.Chain[channel].Phase);
    }

    [Theory]
    [InlineData(1000, false)]
    [InlineData(1001, true)]
    public void Claim_SecretMayBeRegisteredAndUnconfirmed_KeepsTheWindow(long confirmed, bool givesUp)
    {
        var opening = Opening.OfDelivery(Actor.SecretOf("delivery"));
        var held = new HeldLock(new PaymentLock(default, opening.ComputeRoot(), Price, opening.Units, Expiry: 1000), default(JobId), opening, Resolved: true);

        var claim = new Claim(PayeeLedger.New(default) with { Locks = [held] }, _ => null, new ChainTime(new(1010), new(confirmed), new(1010)), new ClaimPolicy(Amount.Zero, Amount.Zero));

        Assert.Equal(givesUp, claim.IsRelease);
    }

    [Theory]
    [InlineData("broker")]
    [InlineData("node0")]
    public void Tick_GasBalanceTooLow_WarnsAndTakesNoWorkUntilFunded(string name)
    {
        using var run = new Run(Idle);
        var world = run.World;
        var actor = world.Actors.Single(each => each.Name == name);
        var balance = world.Books.BalanceOf(actor.Address);

        world.Chain.SetBalance(actor.Address, MarketSetup.Milliether.Scale(1, 10));
        world.Pass(2 * World.IdleSeconds);

        Assert.Null(world.RunJob().Output);
        Assert.Empty(world.Runs);
        Assert.Single(actor.Logs, line => line.Level == LogLevel.Warning && line.Text.Contains("for gas", StringComparison.Ordinal));
        world.Chain.SetBalance(actor.Address, balance);
        world.Pass(2 * World.IdleSeconds);
        Assert.NotNull(world.RunJob().Output);
    }

    [Fact]
    public void Tick_StrangerPromisesAnotherCurrencyAndExits_SpendsNoGas()
    {
        using var run = new Run(Idle with { Setup = new() { InToken = true } });
        var (world, client) = (run.World, run.World.Client);
        var channel = world.Await(new ChannelAdmin(client.Party).OpenAsync(world.Broker.Address, Address.NativeCoin, MarketSetup.WindowSeconds, Price, default)).Id;
        world.Pass(World.IdleSeconds);
        var signed = StateSignatures.Sign(client.Account, SimulatedChain.Deployment, StatePurpose.Promise, ChannelState.Empty(channel) with { Nonce = 1, Settled = Price });

        var refusal = Assert.Throws<KostoException>(() => client.Link.Api.SyncChannelAsync(channel, new(new Promise(signed, [], null)), default).Now());
        world.Adversary.Exit(client, showsAcknowledgement: false);
        world.Pass(Timing.MarginSeconds);

        Assert.Equal(KostoError.NoOffer, refusal.Error);
        Assert.Empty(world.Broker.Calls());
    }

    [Fact]
    public void Tick_LockIsNotWorthItsGas_SendsNothing()
    {
        using var run = new Run(Idle with { Setup = new() { Watch = new() { MinClaim = Price } } });
        var world = run.World;
        world.Network.RewritePromises(world.Broker, promise => promise.Signed.State.Nonce == 1 ? promise : null);

        world.Client.Take(new() { AwaySeconds = MarketSetup.WindowSeconds });
        world.Pass(Errand.TimeoutSeconds + Timing.WorkLockSeconds);

        Assert.Equal(Work, world.Node.Read(reader => Ledgers.Payee(reader, world.Node.Channel).Exposure(Price)));
        Assert.Equal(0, world.Chain.Broadcasts);
    }

    [Fact]
    public void Register_LossesToTheBrokerHaveReachedTheLimit_NodeOffersItNoSlotAndSaysWhy()
    {
        using var run = new Run(Idle with { Setup = new() { Watch = new() { MinClaim = Price, MaxExposure = Price } } });
        var world = run.World;
        world.RunJob();

        world.Node.Write(writer => Ledgers.UpdatePayee(writer, world.Node.Channel, ledger => ledger with { Forfeited = Price }));
        world.Pass(World.IdleSeconds);

        Assert.Null(world.RunJob().Output);
        Assert.Single(world.Runs);
        Assert.Single(world.Node.Logs, line => line.Text.Contains("--max-exposure", StringComparison.Ordinal));
    }

    [Fact]
    public void Tick_ReorganisationDeeperThanTheDepth_StopsBrokerAndNodeLoudlyEvenAfterARestart()
    {
        using var run = new Run(Idle);
        var world = run.World;
        world.Pass(2 * World.IdleSeconds);

        world.Chain.Reorganise(SimulatedChain.Confirmations + 1, dropTransactions: false);
        world.Pass(World.IdleSeconds);

        Assert.All<Actor>([world.Broker, world.Node], actor => Assert.Contains(actor.Logs, line => line.Text.Contains("reorganised deeper", StringComparison.Ordinal)));
        Assert.Null(world.RunJob().Output);
        foreach (var actor in new Actor[] { world.Broker, world.Node })
        {
            actor.Errors.Clear();
            actor.Crash(1);
            world.Pass(2);
            Assert.Contains(actor.Errors, error => error.Error == KostoError.ChainFailure);
        }

        Assert.Null(world.RunJob().Output);
        Assert.Empty(world.Runs);
    }
}
