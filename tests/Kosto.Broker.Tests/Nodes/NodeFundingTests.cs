using Kosto.Broker.Nodes;
using Kosto.Broker.Tests.Support;
using Kosto.Payments.Watching;
using Kosto.Protocol.Clocks;

namespace Kosto.Broker.Tests.Nodes;

public sealed class NodeFundingTests
{
    private static readonly BrokerOptions Small = new() { NodeDeposit = new Amount(8_000_000) };
    private static readonly Amount Opening = new(1_000_000);

    [Fact]
    public void Run_NewNode_GetsASmallChannelThatDoesNotGrowByItself()
    {
        using var rig = new BrokerRig(Small);
        var node = rig.AddNode();

        rig.Fund();

        Assert.Equal(Opening, rig.ChannelTo(node).Facts.Deposit);
    }

    [Fact]
    public void Run_NoRoomInTheFloat_OpensNoChannelAndSaysWhy()
    {
        using var rig = new BrokerRig(Small with { MaxCommitted = Opening });
        rig.AddNode("first");

        var second = rig.AddNode("second");

        Assert.Null(second.Record.Channel);
        Assert.Contains("--max-committed", rig.Broker.Funding.ObstacleOf(second.Address), StringComparison.Ordinal);
    }

    [Fact]
    public void Run_MachineWouldPassItsGasAllowance_OpensNoChannelAndSaysWhy()
    {
        var gasCosts = new WatchPolicy { MinClaim = new Amount(1000) };
        using var rig = new BrokerRig(Small with { Watch = gasCosts, NodeGasAllowance = NodeFunding.ChannelGas - 1 });

        var node = rig.AddNode();

        Assert.Null(node.Record.Channel);
        Assert.Contains("--node-gas", rig.Broker.Funding.ObstacleOf(node.Address), StringComparison.Ordinal);
    }

    [Theory]
    [InlineData(3_000_000, 7_000_000)]
    [InlineData(9_000_001, 1_000_000)]
    public void Run_AJobNeedsMoreThanTheChannelHolds_TrustsItWithOneDepositAtMost(ulong needed, ulong deposit)
    {
        using var rig = new BrokerRig(Small);
        var node = rig.AddNode();

        rig.Broker.Funding.NoteShortfall(node.Address, new Amount(needed));
        rig.Fund();

        Assert.Equal(new Amount(deposit), rig.ChannelTo(node).Facts.Deposit);
    }

    [Fact]
    public void Run_ChannelRunsLowThroughPaidWork_IsToppedUp()
    {
        using var rig = new BrokerRig(Small);
        var node = rig.AddNode();
        for (var job = 0; job < 3; job++)
        {
            var run = rig.RunOn(node);
            node.Resolve(rig.WorkLock(run.Job).Lock, run.Final);
        }

        var paid = rig.ChannelTo(node).Ledger.State.Settled;
        rig.Fund();

        Assert.Equal(Opening + paid.Scale(2, 1), rig.ChannelTo(node).Facts.Deposit);
    }

    [Fact]
    public void GasOwedAt_TimePasses_WritesOffOneAllowanceInEachPeriod()
    {
        var start = new LocalTime(1_800_000_000);
        var machine = new MachineRecord("machine", default, GasOwed: 600_000, start);

        Assert.Equal(300_000, machine.GasOwedAt(start + (MachineRecord.WriteOffSeconds / 2), allowance: 600_000));
        Assert.Equal(0, machine.GasOwedAt(start + (2 * MachineRecord.WriteOffSeconds), allowance: 600_000));
    }
}
