using Kosto.Broker.Nodes;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using static Kosto.Simulation.Tests.Scenarios.Scenario;

namespace Kosto.Simulation.Tests.Scenarios;

/// <summary>The broker's deposits into its channels to nodes.</summary>
public sealed class FundingTests
{
    private static readonly MarketSetup Tight = new() { NodeDeposit = MarketSetup.Milliether.Scale(3, 1), MaxCommitted = MarketSetup.Milliether.Scale(5, 1) };

    [Fact]
    public void Upkeep_ChannelRunsLow_IsToppedUpWithinTheLimit()
    {
        using var run = new Run(Idle with { Setup = Tight });
        var world = run.World;
        world.EachRound += () => Assert.True(world.Chain[world.Node.Channel].Deposit - world.Broker.Read(reader => Ledgers.Payer(reader, world.Node.Channel).State.Settled) <= Tight.MaxCommitted);

        for (var job = 0; job < 6; job++)
        {
            Assert.NotNull(world.RunJob().Output);
            world.Pass(2 * World.IdleSeconds);
        }

        Assert.Equal(["deposit", "deposit"], world.Broker.Calls());
    }

    [Fact]
    public void Upkeep_SecondNodeWouldPassTheLimit_GetsNoChannel()
    {
        using var run = new Run(Idle with { Setup = Tight with { Nodes = 2 } });

        run.World.Pass(Timing.MarginSeconds);

        Assert.Equal(Tight.NodeDeposit, run.World.Books.Deposited(run.World.Broker));
    }

    [Fact]
    public void Upkeep_TopUpWouldTakeTheGasForDefence_IsNotSent()
    {
        using var run = new Run(Idle with { Setup = Tight });
        var world = run.World;

        world.Chain.SetBalance(world.Broker.Address, Tight.NodeDeposit + MarketSetup.Milliether);
        world.RunJob();
        world.RunJob();
        world.Pass(Timing.MarginSeconds);

        Assert.True(world.Broker.Read(reader => Ledgers.Payer(reader, world.Node.Channel).Free(Tight.NodeDeposit)) < world.Broker.Service.Options.MaxNodePay);
        Assert.Equal(0, world.Chain.Broadcasts);
        Assert.Null(world.Broker.Service.Watcher.Problem);
    }

    [Fact]
    public void Upkeep_TopUpIsConfirmedButNotYetFollowed_IsNotRepeated()
    {
        using var run = new Run(Idle with { Setup = Tight with { MaxCommitted = new MarketSetup().MaxCommitted } });
        var (world, broker) = (run.World, run.World.Broker);
        var key = $"fund/{world.Node.Address}";
        world.RunJob();
        world.Client.Take(new());
        world.PassUntil(() => world.Chain.Broadcasts > 0);

        world.Chain.Mine(SimulatedChain.Confirmations + 1);
        broker.Party.Sender.TickAsync().Now();
        broker.Write(writer => new NodeUpkeep(writer, broker.Service).Run(broker.Service.Watcher.Spare));

        Assert.Equal(["deposit"], broker.Calls());
        Assert.False(broker.Read(reader => TransactionQueue.IsPending(reader, key)));
    }
}
