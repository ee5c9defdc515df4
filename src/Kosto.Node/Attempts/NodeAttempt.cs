using Kosto.Attestation.Receipts;
using Kosto.BrokerApi.Http;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Node.Attempts;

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
/// <param name="Employer">The broker that ordered it, or the node itself for a direct job.</param>
/// <param name="Order">What the broker sent.</param>
/// <param name="Channel">The channel that holds its work lock.</param>
/// <param name="DeliverySecret">It leaves the node only against a delivery lock.</param>
/// <param name="Phase">Where it is.</param>
internal sealed record NodeAttempt(AttemptId Id, Address Employer, Assignment Order, ChannelId Channel, Secret DeliverySecret, AttemptPhase Phase)
{
    public const string Active = "active";
    public const string Finished = "done";

    public static readonly Table<NodeAttempt> Table = new(
        "attempts", attempt => $"{attempt.Id}", attempt => attempt.Phase == AttemptPhase.Done ? Finished : Active, attempt => attempt.ForgetAt());

    public Opening? Step { get; init; }

    public SignedReceipt? Receipt { get; init; }

    public Problem? Failure { get; init; }

    public static IReadOnlyList<NodeAttempt> ActiveFor(IReader reader, Address employer) => [.. reader.Scan(Table, Active).Where(attempt => attempt.Employer == employer)];

    /// <summary>Retires the attempts whose end the employer has heard.</summary>
    public static void MarkReported(IWriter writer, NodeSync sync)
    {
        foreach (var report in sync.Attempts.Where(report => report.Receipt is not null || report.Failure is not null))
        {
            if (writer.Find(Table, $"{new AttemptId(report.Job, report.Attempt)}") is { } attempt)
            {
                writer.Put(Table, attempt with { Phase = AttemptPhase.Done });
            }
        }
    }

    public JobLocks Locks() => new(Order.Terms, Id.Job, Order.Price, new Margin(Order.MarginSeconds), Order.Salt);

    public long ForgetAt() => Order.Terms.KeepUntil + Locks().Margin.DeliveryLockSeconds + Locks().Margin.ClaimSeconds;

    public AttemptReport Report() => Phase == AttemptPhase.Reporting
        ? new(Id.Job, Id.Number, Step, Failure is null ? Receipt : null, Failure)
        : new(Id.Job, Id.Number, Step, null, null);
}
