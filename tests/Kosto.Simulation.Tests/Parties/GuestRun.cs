namespace Kosto.Simulation;

/// <summary>The truth about one run of a guest.</summary>
internal sealed class GuestRun(NodeActor node, Errand errand, Terms terms, int attempt, Secret deliverySecret)
{
    public NodeActor Node => node;

    public Errand Errand => errand;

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
}
