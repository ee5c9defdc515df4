using Kosto.Api;
using Kosto.Attestation;
using Kosto.Protocol;
using Kosto.Storage;

namespace Kosto.Node;

internal enum AttemptPhase
{
    Running,

    /// <summary>The result is on this node's disk.</summary>
    Uploading,

    /// <summary>It has a receipt or a failure that the broker has not heard.</summary>
    Reporting,

    /// <summary>Kept for its delivery secret, and so that a replayed order is not run again.</summary>
    Done,
}

/// <summary>An attempt as the node stores it.</summary>
/// <param name="Id">The attempt.</param>
/// <param name="Order">What the broker sent.</param>
/// <param name="Channel">The channel that holds its work lock.</param>
/// <param name="DeliverySecret">It leaves the node only against a delivery lock.</param>
/// <param name="Phase">Where it is.</param>
internal sealed record NodeAttempt(AttemptId Id, Assignment Order, ChannelId Channel, Secret DeliverySecret, AttemptPhase Phase)
{
    public const string Active = "active";
    public const string Finished = "done";

    public static readonly Table<NodeAttempt> Table = new(
        "attempts", attempt => $"{attempt.Id}", attempt => attempt.Phase == AttemptPhase.Done ? Finished : Active, attempt => attempt.ForgetAt());

    public Opening? Step { get; init; }

    public SignedReceipt? Receipt { get; init; }

    public Problem? Failure { get; init; }

    public JobLocks Locks() => new(Order.Terms, Id.Job);

    public long ForgetAt() => Order.Terms.KeepUntil + Timing.DeliveryLockSeconds + Timing.ClaimSeconds;

    public AttemptReport Report() => Phase == AttemptPhase.Reporting
        ? new(Id.Job, Id.Number, Step, Failure is null ? Receipt : null, Failure)
        : new(Id.Job, Id.Number, Step, null, null);
}
