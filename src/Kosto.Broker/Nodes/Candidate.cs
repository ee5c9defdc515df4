using Kosto.Attestation.Certificates;
using Kosto.BrokerApi.Messages;

namespace Kosto.Broker.Nodes;

/// <summary>A connected node at one moment.</summary>
/// <param name="Node">Its record.</param>
/// <param name="KeyHandler">Its certificate.</param>
/// <param name="FreeSlots">How many attempts it can be given now.</param>
/// <param name="Capacity">What its channel can still promise.</param>
/// <param name="IsBackedOff">It has failed lately, and the broker passes it over for every client.</param>
internal sealed record Candidate(
    NodeRecord Node, EnclaveCertificate KeyHandler, int FreeSlots, Amount Capacity, bool IsBackedOff)
{
    /// <summary>
    /// It is a legacy node, which takes no salted lock, and the broker signs no other kind until it has read the
    /// contract's whole history.
    /// </summary>
    public bool WaitsForHistory { get; init; }

    public ListedOffer ToListedOffer() => new(Node.Address, Node.Offer, Node.Tee, FreeSlots)
    {
        Enclave = Node.Enclave,
        Delivered = Node.Standing.Delivered,
        Failed = Node.Standing.Failed,
    };
}
