using Kosto.BrokerApi.Messages;
using Kosto.Common.Policies;
using Kosto.Payments.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Broker.Nodes;

/// <summary>Records a registration that <see cref="NodeVetting"/> has passed, within one transaction.</summary>
internal sealed class NodeEnrolment(IWriter writer, BrokerService broker, Address address)
{
    private readonly LocalTime _now = broker.Party.Clock.LocalNow();

    /// <param name="registration">What the node sent.</param>
    /// <param name="machine">The machine on which it must be the only node, if there is one.</param>
    /// <param name="enclave">What clients are told of its key handler.</param>
    public void Enrol(Registration registration, Hash? machine = null, EnclaveSummary? enclave = null)
    {
        var (offer, certificate) = registration;
        var known = writer.Find(NodeRecord.Table, address);
        var maxNodes = broker.Options.MaxNodes;
        if (known is null && writer.Count(NodeRecord.Table) >= maxNodes)
        {
            throw new KostoException(KostoError.LimitExceeded, $"The broker takes at most {maxNodes} nodes.");
        }

        // The serial starts from the clock. If it started from one, a node that was forgotten and came back would
        // inherit the cached verdicts on its old certificate.
        var serial = Math.Max(_now.UnixSeconds, (known?.Registration ?? 0) + 1);
        var node = (known ?? new NodeRecord(address, offer, certificate.Kind, serial, _now)) with
        {
            Offer = offer,
            Tee = certificate.Kind,
            Registration = serial,
            SeenAt = _now,

            // Every later release sends a proof, except to itself for direct jobs.
            IsLegacy = registration.Proof is null && !broker.Options.Direct,
            Machine = machine,
            IsDisplaced = false,
            Enclave = enclave,
        };
        if (node.FailuresInARow > 0)
        {
            var standing = node.Standing with { Failed = node.Standing.Failed + node.FailuresInARow };
            node = node with { Standing = standing, FailuresInARow = 0 };
        }

        if (machine is not null)
        {
            node = TakeOverMachine(node);
        }

        var offersNothing = offer.Slots == 0;
        writer.Put(NodeRecord.Table, node);
        writer.Put(NodeCertificate.Table, new NodeCertificate(address, certificate) { OffersNothing = offersNothing });
        writer.Notify(Topics.Market);
    }

    /// <summary>
    /// Makes the node the one account on its machine. It inherits the standing of the account before it, or a node
    /// could clear its failures by changing accounts.
    /// </summary>
    private NodeRecord TakeOverMachine(NodeRecord node)
    {
        var machine = MachineRecord.Of(writer, node);
        writer.Put(MachineRecord.Table, machine with { Account = address });
        if (machine.Account == address)
        {
            return node;
        }

        var earlier = writer.Find(NodeRecord.Table, machine.Account);
        if (earlier is null || earlier.Machine != node.Machine)
        {
            return node;
        }

        if (!broker.NodeRegistry.IsLost(earlier))
        {
            throw new KostoException(
                KostoError.Conflict,
                $"The node {earlier.Address} already works for the broker on this machine.",
                "Run one node with more --slots, or have the broker's operator name this account with --allow-node.");
        }

        writer.Put(NodeRecord.Table, earlier with { IsDisplaced = true });
        return node with { Standing = earlier.Standing };
    }
}
