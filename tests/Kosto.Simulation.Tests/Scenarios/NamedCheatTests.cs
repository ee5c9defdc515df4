using Kosto.BrokerApi.Messages;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Cheats;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Scripts;
using static Kosto.Simulation.Tests.Scenarios.Scenario;

namespace Kosto.Simulation.Tests.Scenarios;

/// <summary>Each is named for its cheat and the guarantee that it attacks. Every checker runs in all of them.</summary>
public sealed class NamedCheatTests
{
    public static TheoryData<int> Variants => [0, 1, 2, 3];

    [Fact]
    public void BrokerCollectsDeliveryWithoutTheKey_AtomicDelivery_ClientPaysOnlyTheWork()
    {
        var world = Holds(Calm.With(BrokerCheats.CollectsWithoutTheKey));

        Assert.Contains("chain: cheater calls close", world.Trace.Tally.Keys);
        Assert.Null(world.Errands[0].Output);
        Assert.Equal(Work, world.Books.PaidBy(world.Client));
    }

    [Fact]
    public void NodeGivesTheEnclaveAnotherDeliveryHash_AtomicDelivery_ClientSignsNoDeliveryLock()
    {
        var world = Holds(Calm.With(NodeCheats.GivesAnotherDeliveryHash));

        Assert.Contains(world.Client.Errors, error => error.Error == KostoError.IntegrityFailure);
        Assert.Empty(world.Errands[0].Stored.Deliveries);
        Assert.Equal(Work, world.Books.PaidBy(world.Client));
    }

    [Fact]
    public void NodeWithholdsTheResult_AtomicDelivery_ClientPaysOnlyTheWork()
    {
        var world = Holds(Calm.With(NodeCheats.WithholdsTheResult));

        Assert.Equal(JobStatus.Failed, world.Errands[0].Stored.Status);
        Assert.Equal(Work, world.Books.PaidBy(world.Client));
    }

    [Theory]
    [MemberData(nameof(Variants))]
    public void NodeWithholdsTheSecret_AtomicDelivery_NodeIsPaidForDeliveryOnlyIfTheClientDecrypts(int seed)
    {
        var world = Holds(new Script(seed).With(NodeCheats.WithholdsTheSecret));

        AssertBetween(world.Books.PaidTo(world.Node), Work, world.Errands[0].Output is null ? Work : Price);
    }

    [Theory]
    [MemberData(nameof(Variants))]
    public void NodeReportsALowStepAndClosesWithAHigherOne_SolventBroker_NodeGetsTheLowOne(int seed)
    {
        var world = Holds(new Script(seed).With(NodeCheats.ReportsLowThenClosesStale));

        Assert.Contains("dispute", world.Broker.Calls());
        Assert.True(world.Books.PaidTo(world.Node) < Price);
        Assert.Equal(world.Books.PaidBy(world.Client), world.Books.PaidTo(world.Node));
    }

    [Theory]
    [MemberData(nameof(Variants))]
    public void NodeReportsALowStepAndRegistersAHigherOne_SolventBroker_ClientPaysTheHighOne(int seed)
    {
        var world = Holds(new Script(seed).With(NodeCheats.ReportsLowThenRegistersHigh));

        AssertBetween(world.Books.PaidBy(world.Client), Work, Price);
    }

    [Fact]
    public void NodeReplaysAJob_BoundedBill_ClientPaysOnce()
    {
        var world = Holds(Calm.With(NodeCheats.ReplaysJobs));

        Assert.Equal(Price, world.Books.PaidBy(world.Client));
    }

    [Fact]
    public void BrokerReplaysAJob_PaidWork_NodeRunsItOnce()
    {
        var world = Holds(Calm.With(BrokerCheats.ReplaysOrders));

        Assert.Single(world.Runs);
    }

    [Fact]
    public void ClientNeverCollects_PaidWork_NodeGetsTheWorkShare()
    {
        var world = Holds(Calm.With(ClientCheats.NeverCollects));

        Assert.Equal((Work, Work), (world.Books.PaidTo(world.Node), world.Books.PaidTo(world.Broker)));
    }

    [Fact]
    public void ClientHandsOverALadderThatDoesNotMatch_PaidWork_NoWorkIsDone()
    {
        var world = Holds(Calm.With(ClientCheats.HandsOverAWrongLadder));

        Assert.Empty(world.Runs);
        Assert.Contains("ladder", world.Errands[0].Stored.Failure.Message, StringComparison.Ordinal);
    }

    [Theory]
    [MemberData(nameof(Variants))]
    public void ClientExitsRightAfterSubmitting_SolventBroker_BrokerClaimsWhatTheNodeEarned(int seed)
    {
        var world = Holds(new Script(seed).With(ClientCheats.ExitsAfterSubmitting));

        Assert.NotEqual(Amount.Zero, world.Books.PaidTo(world.Node));
        Assert.Equal(world.Books.PaidTo(world.Node), world.Books.PaidBy(world.Client));
    }

    [Fact]
    public void ClientOverspendsOneDepositWithConcurrentJobs_SolventBroker_OnlyWhatIsCoveredRuns()
    {
        var world = Holds(Calm.With(ClientCheats.Overspends));

        Assert.Contains(world.Client.Errors, error => error.Error == KostoError.InsufficientFunds);
        Assert.Single(world.Runs);
    }

    [Fact]
    public void BrokerGivesOneLadderToTwoNodes_BoundedBill_BrokerPaysBothAndClientPaysOnce()
    {
        var world = Holds(Calm.With(BrokerCheats.GivesOneLadderToTwoNodes));

        Assert.All(world.Nodes, node => AssertBetween(world.Books.PaidTo(node), Work, Price));
        AssertBetween(world.Books.PaidBy(world.Client), Work, Price);
    }

    [Fact]
    public void PayerSignsForAnotherContractOrChain_PaidWork_NoWorkIsDone()
    {
        Assert.Empty(Holds(Calm.With(ClientCheats.SignsForAnotherDeployment)).Runs);
        Assert.Empty(Holds(Calm.With(BrokerCheats.SignsForAnotherDeployment)).Runs);
    }

    [Fact]
    public void BrokerReplaysAStateOnAnotherChannelContractOrChain_BoundedBill_ContractPaysNothing()
    {
        using var run = new Run(Idle);
        var (world, here) = (run.World, SimulatedChain.Deployment);
        var elsewhere = here with { Contract = new Account(Actor.SecretOf("another contract")).Address };
        world.Chain.Embedded.SetCode(elsewhere.Contract, ContractArtifact.RuntimeCode);
        ChannelId Open(Deployment deployment, Hash salt)
        {
            Assert.True(world.Adversary.Send(world.Client, ContractCall.Open(deployment, world.Broker.Address, default, MarketSetup.WindowSeconds, salt, Price)).Succeeded);
            return ChannelIds.Of(world.Client.Address, world.Broker.Address, default, MarketSetup.WindowSeconds, salt);
        }

        // One salt gives one id in both contracts.
        var salt = world.Dice.NewSalt();
        var (channel, twin, sibling) = (Open(here, salt), Open(elsewhere, salt), Open(here, world.Dice.NewSalt()));
        var state = new ChannelState(channel, 1, Price, ChannelState.RootOf([]));
        SignedState Promise(Deployment deployment) => StateSignatures.Sign(world.Client.Account, deployment, StatePurpose.Promise, state);
        bool Pays(Deployment deployment, SignedState signed) =>
            new[] { ContractCall.Withdraw(deployment, signed), ContractCall.Close(deployment, signed, [], [], []), ContractCall.Release(deployment, signed) }
                .Any(call => world.Adversary.Send(world.Broker, call).Succeeded);

        Assert.Equal(channel, twin);
        Assert.False(Pays(here, Promise(here) with { State = state with { Channel = sibling } }));
        Assert.False(Pays(elsewhere, Promise(here)));
        Assert.False(Pays(here, Promise(here with { ChainId = 1 })));
        Assert.True(Pays(here, Promise(here)));
    }
}
