using System.Text.Json;
using Kosto.Broker.Nodes;
using Kosto.Broker.Tests.Support;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Text;
using Kosto.Testing.Fakes.Markets;

namespace Kosto.Broker.Tests.Nodes;

public sealed class NodeVettingTests : IDisposable
{
    private readonly BrokerRig _rig = new(
        new BrokerOptions { RequiresProof = true, AllowedNodes = [TestChain.AddressOf("vouched for")] });

    [Fact]
    public void Register_WithoutAProof_IsRefusedUnlessTheOperatorVouches()
    {
        var stranger = _rig.NewNode();
        AssertRefused("has not proved", stranger, stranger.Registration() with { Proof = null });

        Assert.True(_rig.AddNode("vouched for", isLegacy: true).Record.IsLegacy);
    }

    [Fact]
    public void Register_WithAnothersCertificateAndProof_IsRefused() =>
        AssertRefused("has not signed for this account", _rig.NewNode("copier"), _rig.NewNode().Registration());

    [Theory]
    [InlineData(NodeVetting.ProofSeconds + 1)]
    [InlineData(-NodeVetting.ProofSeconds - 1)]
    public void Register_ProofFromAnotherTime_IsRefused(long ageSeconds)
    {
        var node = _rig.NewNode();

        AssertRefused("its proof is dated", node, node.Registration(ageSeconds));
    }

    [Fact]
    public void Register_WithoutAProofAndWithAChannel_PassesOnlyIfItNeverGaveOne()
    {
        var node = _rig.AddNode();
        var withoutProof = node.Registration() with { Proof = null };
        AssertRefused("has not proved", node, withoutProof);

        var legacy = node.Record with { IsLegacy = true, Machine = null };
        Assert.Null(_rig.Broker.Vetting.Check(node.Address, withoutProof, legacy));
    }

    [Fact]
    public void Register_SecondAccountOnAMachine_WaitsUntilTheFirstIsLostAndInheritsItsStanding()
    {
        var first = _rig.AddNode("first");
        var failed = first.Record with { Standing = new NodeStanding { Failed = 7 } };
        _rig.Write(writer => writer.Put(NodeRecord.Table, failed));
        var second = _rig.NewNode("second", machine: "first");
        AssertRefused("already works for the broker on this machine", second, second.Registration());

        _rig.Pass(_rig.Options.NodeLostSeconds + 1);
        second.Register();

        Assert.True(first.Record.IsDisplaced);
        Assert.Equal(7, second.Record.Standing.Failed);
    }

    [Fact]
    public void Deserialize_RowThatDoesNotSayItTakesItsOwnPrice_IsOfALegacyNode()
    {
        var row = JsonSerializer.SerializeToNode(_rig.AddNode().Record, KostoJson.Options).AsObject();
        Assert.False(row.Deserialize<NodeRecord>(KostoJson.Options).IsLegacy);

        Assert.True(row.Remove("takes_own_price"));

        Assert.True(row.Deserialize<NodeRecord>(KostoJson.Options).IsLegacy);
    }

    public void Dispose() => _rig.Dispose();

    private static void AssertRefused(string cause, ScriptedNode node, Registration registration)
    {
        var error = Assert.Throws<KostoException>(() => node.Register(registration));
        Assert.Contains(cause, error.Message, StringComparison.Ordinal);
    }
}
