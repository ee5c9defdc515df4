using Kosto.BrokerApi.Messages;
using Kosto.Common.Policies;
using Kosto.Storage;

namespace Kosto.Broker.Nodes;

/// <summary>Records a registration that has been vetted, within one transaction.</summary>
internal sealed class NodeEnrolment(IWriter writer, BrokerService broker, Address address)
{
    private readonly long _now = broker.Party.Clock.GetUtcNow().ToUnixTimeSeconds();

    public void Enrol(Registration registration, Hash? machine = null, EnclaveSummary? enclave = null)
    {
        var (offer, certificate) = registration;
        var known = writer.Node(address);
        if (known is null && writer.Count(NodeTables.Nodes) >= broker.Options.MaxNodes)
        {
            throw new KostoException(KostoError.LimitExceeded, $"The broker takes at most {broker.Options.MaxNodes} nodes.");
        }

        // Counted from the clock, so that a node that was forgotten does not inherit the verdicts on its old certificate.
        var serial = Math.Max(_now, (known?.Registration ?? 0) + 1);
        var node = (known ?? new NodeRecord(address, offer, certificate.Kind, serial, _now)) with
        {
            Offer = offer,
            Tee = certificate.Kind,
            Registration = serial,
            SeenAt = _now,
            TakesOwnPrice = registration.Proof is not null || broker.Options.Direct,
            Machine = machine,
            IsDisplaced = false,
            Enclave = enclave,
        };
        if (node.FailuresInARow > 0)
        {
            node = node with { Standing = node.Standing with { Failed = node.Standing.Failed + node.FailuresInARow }, FailuresInARow = 0 };
        }

        writer.Put(NodeTables.Nodes, machine is null ? node : TakeMachine(node));
        writer.Put(NodeTables.Certificates, new NodeCertificate(address, certificate) { OffersNothing = offer.Slots == 0 });
        writer.Notify(Topics.Market);
    }

    /// <summary>A machine has one account at a time. A new one takes over the old one's record, so that changing accounts clears nothing.</summary>
    private NodeRecord TakeMachine(NodeRecord node)
    {
        var machine = MachineRecord.Of(writer, node);
        writer.Put(MachineRecord.Table, machine with { Account = address });
        if (machine.Account == address || writer.Node(machine.Account) is not { } earlier || earlier.Machine != node.Machine)
        {
            return node;
        }

        if (earlier.SeenAt >= broker.Board.LostBefore)
        {
            throw new KostoException(
                KostoError.Conflict,
                $"The node {earlier.Address} already works for the broker on this machine.",
                "Run one node with more --slots, or have the broker's operator name this account with --allow-node.");
        }

        writer.Put(NodeTables.Nodes, earlier with { IsDisplaced = true });
        return node with { Standing = earlier.Standing };
    }
}
