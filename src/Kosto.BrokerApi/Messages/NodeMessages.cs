using Kosto.Attestation.Certificates;
using Kosto.Attestation.Receipts;
using Kosto.Core.Checkpoints;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;

namespace Kosto.BrokerApi.Messages;

/// <param name="Offer">What the node will run.</param>
/// <param name="KeyHandler">The certificate that clients' policies are applied to.</param>
internal sealed record Registration(Offer Offer, EnclaveCertificate KeyHandler)
{
    /// <summary>A node of release 0.1.0 has none, and is paid the client's whole bid.</summary>
    public OwnershipProof? Proof { get; init; }

    /// <summary>The shortest window that the node accepts, so that the broker opens no channel in vain.</summary>
    public long MinWindowSeconds { get; init; }

    /// <summary>The shortest margin that the node accepts, or null for any.</summary>
    public long? MinMarginSeconds { get; init; }
}

/// <summary>
/// The key handler's signature on the node's account, the broker's and a time, which nobody who has only copied its
/// certificate can give.
/// </summary>
/// <param name="Time">When it signed, in Unix seconds.</param>
/// <param name="Signature">Of an <see cref="OwnershipClaim"/>.</param>
internal sealed record OwnershipProof(long Time, byte[] Signature);

/// <param name="Channels">The node's side of each channel from this broker.</param>
/// <param name="Attempts">Each attempt that is running, or whose end the broker has not confirmed.</param>
/// <param name="BusySlots">How many of its slots are taken by work for others.</param>
internal sealed record NodeSync(IReadOnlyList<Reply> Channels, IReadOnlyList<AttemptReport> Attempts, int BusySlots = 0)
{
    public const int MaxChannels = 8;
    public const int MaxAttempts = ChannelState.MaxLocks;
}

/// <summary>An attempt with neither a receipt nor a failure is still running.</summary>
internal sealed record AttemptReport(JobId Job, int Attempt, Opening? Step, SignedReceipt? Receipt, Problem? Failure)
{
    /// <summary>
    /// The runner is compiling the program. This is passed on to the client, and earns the node no time.
    /// </summary>
    public bool IsCompiling { get; init; }
}

/// <summary>
/// Read from one snapshot, so a lock in the promise that no order names is one that the broker has given up.
/// </summary>
/// <param name="Version">Rises whenever there is something new for the node.</param>
/// <param name="Promise">The broker's latest state.</param>
/// <param name="Assignments">Attempts to start.</param>
/// <param name="Deliveries">Results that a client has locked payment for.</param>
/// <param name="Stops">Reported attempts that are no longer wanted.</param>
internal sealed record Orders(
    long Version,
    Promise? Promise,
    IReadOnlyList<Assignment> Assignments,
    IReadOnlyList<DeliveryOrder> Deliveries,
    IReadOnlyList<AttemptId> Stops)
{
    /// <summary>
    /// A confirmed channel to the node that it has not reported, so that it polls the chain. Null in release 0.1.0.
    /// </summary>
    public ChannelId? NewChannel { get; init; }

    /// <summary>Attempts whose guest is to be stopped, so that a last checkpoint becomes their result.</summary>
    public IReadOnlyList<AttemptId> Suspensions { get; init; } = [];
}

/// <param name="Terms">The job.</param>
/// <param name="Attempt">Which of its attempts.</param>
/// <param name="Grant">Its keys, sealed to the node's key handler.</param>
/// <param name="Price">
/// What the whole budget is paid, with the broker's fee, in place of the terms' ceiling. Null in release 0.1.0.
/// </param>
internal sealed record Assignment(Terms Terms, int Attempt, Grant Grant, Amount? Price = null)
{
    /// <summary>The margin that sets when the attempt's locks expire, or null for the least.</summary>
    public long? MarginSeconds { get; init; }

    /// <summary>
    /// If set, the root of the node's work lock is the parent of the client's root and this, and each proof ends with
    /// it.
    /// </summary>
    public Hash? Salt { get; init; }

    /// <summary>The job's latest checkpoint, from which the attempt starts. Null if it has none.</summary>
    public CheckpointManifest? Start { get; init; }
}

/// <param name="Signature">The broker's, of <see cref="CheckpointManifest.StoredDigest"/>.</param>
internal sealed record CheckpointStored(byte[] Signature);

/// <param name="Attempt">Whose result.</param>
/// <param name="Expiry">That of the client's lock, from which the node's follows.</param>
internal sealed record DeliveryOrder(AttemptId Attempt, long Expiry);

internal sealed record AttemptId(JobId Job, int Number)
{
    public override string ToString() => $"{Job}/{Number}";
}
