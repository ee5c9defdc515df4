namespace Kosto.Simulation;

/// <summary>The truth about one run of a guest.</summary>
internal sealed class GuestRun(NodeActor node, Errand errand, Terms terms, int attempt, Secret deliverySecret)
{
    public NodeActor Node => node;

    /// <summary>Null for a job of the coalition's.</summary>
    public Errand Errand => errand;

    public JobScript Script => errand?.Script ?? OwnJob.Script;

    /// <summary>Who owes the node for it: a broker, or the client of a direct job.</summary>
    public Address Payer { get; } = PayerOf(node.World.Chain[terms.Channel], node);

    public Terms Terms => terms;

    public int Attempt => attempt;

    public Secret DeliverySecret => deliverySecret;

    public JobLocks Locks { get; } = new(terms, terms.ComputeId());

    /// <summary>The last step that the enclave gave its host.</summary>
    public Units Worked { get; set; }

    /// <summary>The last step that the host had the time and the disk to store before it crashed, or all if it did not.</summary>
    public Units Earned { get; set; }

    /// <summary>Null unless the guest ended and its result was written.</summary>
    public Receipt Receipt { get; set; }

    public PaymentLock ClientDelivery => Locks.ClientDelivery(attempt, Receipt.Units, Receipt.DeliveryHash, 0);

    /// <summary>The work share that the node has earned.</summary>
    public Amount WorkDue => Locks.NodeWork(attempt).ValueAt(Earned);

    /// <summary>The delivery share that the node has earned, which it has once the secret has left it.</summary>
    public Amount DeliveryDue => Receipt is not null && node.World.Adversary.Knows(deliverySecret) ? Locks.NodeDelivery(ClientDelivery).Cap : Amount.Zero;

    private static Address PayerOf(ChannelFacts channel, NodeActor node) => channel.Payee == node.Address ? channel.Payer : channel.Payee;
}
