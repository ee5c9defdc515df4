using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.Node.Attempts;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Simulation.Tests.Checkpoints;
using Kosto.Simulation.Tests.Composing;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Parties;

/// <summary>The truth about one run of a guest.</summary>
internal sealed class SimulatedRun(NodeActor node, Errand errand, Terms terms, int attempt, Secret deliverySecret)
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

    /// <summary>The price in the order that the node took, or null if it is paid the client's whole bid.</summary>
    public Amount? Price { get; } = node.Read(reader => reader.Find(NodeAttempt.Table, $"{new AttemptId(terms.ComputeId(), attempt)}"))?.Order.Price;

    public JobLocks Locks => field ??= new(terms, terms.ComputeId(), Price);

    /// <summary>The last step that the enclave gave its host.</summary>
    public Units Worked { get; set; }

    /// <summary>The last step that the host had the time and the disk to store before it crashed, or all if it did not.</summary>
    public Units Earned { get; set; }

    /// <summary>Null for a job that takes no checkpoints. The four properties below are for the others.</summary>
    public RunCheckpoints Checkpoints { get; set; }

    /// <summary>The work that the guest has really done in this run.</summary>
    public long DoneUnits { get; set; }

    /// <summary>Where the guest is, in the program's units from its start.</summary>
    public long ReachedUnits { get; set; }

    public long StartUnits => ReachedUnits - DoneUnits;

    /// <summary>Its script makes the runner die.</summary>
    public bool IsDoomed { get; set; }

    /// <summary>
    /// The guest has finished a step that the enclave has not given its host. A step is at most 1% of the work.
    /// </summary>
    public bool HasHeldStepsBack =>
        !Script.IsReward && DoneUnits > Math.Max(Ladder.MinimumUnits, Worked.Count + (Worked.Count / 100));

    /// <summary>Null unless the guest ended and its result was written.</summary>
    public Receipt Receipt { get; set; }

    public PaymentLock ClientDelivery => Locks.ClientDelivery(attempt, Receipt.Units, Receipt.DeliveryHash, 0, roundsUp: true);

    /// <summary>The work share that the node has earned.</summary>
    public Amount WorkDue => Locks.NodeWork(attempt).ValueAt(Earned);

    /// <summary>The delivery share that the node has earned, which it has once the secret has left it.</summary>
    public Amount DeliveryDue => Receipt is not null && node.World.Adversary.Knows(deliverySecret)
        ? Locks.NodeDelivery(Locks.AskedDelivery(attempt, Receipt.Units, Receipt.DeliveryHash, 0)).Cap
        : Amount.Zero;

    private static Address PayerOf(ChannelFacts channel, NodeActor node) => channel.Payee == node.Address ? channel.Payer : channel.Payee;
}
