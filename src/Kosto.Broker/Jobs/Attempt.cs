using Kosto.Attestation.Receipts;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;

namespace Kosto.Broker.Jobs;

/// <summary>One run of a job on one node. Its times are estimates of the chain's, in Unix seconds.</summary>
/// <param name="Node">Who runs it.</param>
/// <param name="Channel">The channel that holds the node's work lock: the client's own, at a direct node.</param>
internal sealed record Attempt(Address Node, ChannelId Channel)
{
    /// <summary>What the whole budget costs on this node, with the fee. A legacy node is given no price.</summary>
    public Amount? Price { get; init; }

    /// <summary>The best step that the node has shown.</summary>
    public Units Units { get; init; }

    /// <summary>What makes the root of its mirror a new one. See <see cref="JobLocks"/>.</summary>
    public Hash? Salt { get; init; }

    /// <summary>When it was given to its node.</summary>
    public long StartedAt { get; init; }

    /// <summary>When the node last moved it on, or was given something to do for it.</summary>
    public long ProgressAt { get; init; }

    /// <summary>
    /// The step at which its node said that it was compiling, if it did. It counts until a later step.
    /// </summary>
    public Units? CompilingAt { get; init; }

    /// <summary>The checkpoint that it starts from, or null if it starts from the job's input.</summary>
    public AttemptStart? Start { get; init; }

    /// <summary>The size of the checkpoint that its node is uploading, or zero.</summary>
    public long OfferedCheckpointBytes { get; init; }

    /// <summary>The size of all the checkpoints that its node has handed in.</summary>
    public long CheckpointBytes { get; init; }

    /// <summary>It has a result, and its node has at some time failed to hand over the secret.</summary>
    public bool WasWithheld { get; init; }

    public BlobRef? Result { get; init; }

    public SignedReceipt? Receipt { get; init; }

    /// <summary>The client's delivery lock, while its mirror is with the node.</summary>
    public PaymentLock? Delivery { get; init; }

    /// <summary>The channel that holds that mirror.</summary>
    public ChannelId? DeliveryChannel { get; init; }

    public Problem? Failure { get; init; }

    /// <summary>Whether its node ran release 0.1.0 when it was given. See <see cref="NodeRecord.IsLegacy"/>.</summary>
    public bool IsOnLegacyNode() => Price is null;

    /// <summary>Whether it has a result, and failed only because its node did not hand over the secret.</summary>
    public bool HasUndeliveredResult() =>
        Receipt is not null && (Failure == Failures.NodeLost || Failure == Failures.Withheld);
}

/// <param name="Name">The checkpoint's.</param>
/// <param name="JobUnits">The work that it keeps.</param>
/// <param name="Bytes">The size of its chain, which the node must download.</param>
internal sealed record AttemptStart(Hash Name, Units JobUnits, long Bytes);
