using System.Text.Json.Serialization;
using Kosto.Attestation.Receipts;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Node.Attempts;

internal enum AttemptPhase
{
    /// <summary>It waits for a slot or is in a runner. Only in this phase is its work lock Open.</summary>
    Running,

    /// <summary>The result is on this node's disk, and the broker does not have it yet.</summary>
    Uploading,

    /// <summary>It has a receipt or a failure that the broker has not heard.</summary>
    Reporting,

    /// <summary>Kept for its delivery secret, and so that a replayed order is not run again.</summary>
    Done,
}

/// <summary>An attempt as the node stores it. Every property is stored, so derived values are methods.</summary>
/// <param name="Id">The attempt.</param>
/// <param name="Broker">The broker that ordered it, or the node itself for a direct job.</param>
/// <param name="Order">What the broker sent.</param>
/// <param name="Channel">The channel that holds its work lock.</param>
/// <param name="DeliverySecret">It leaves the node only against a delivery lock.</param>
/// <param name="Phase">How far it has come.</param>
internal sealed record NodeAttempt(
    AttemptId Id,
    [property: JsonPropertyName("employer")] Address Broker,
    Assignment Order,
    ChannelId Channel,
    Secret DeliverySecret,
    AttemptPhase Phase)
{
    public const string Active = "active";
    public const string Finished = "done";

    public static readonly Table<AttemptId, NodeAttempt> Table = new(
        "attempts",
        Key: attempt => attempt.Id,
        Group: attempt => attempt.Phase == AttemptPhase.Done ? Finished : Active,
        Rank: attempt => attempt.ForgetAt());

    /// <summary>The opening of the best step that the runner has finished.</summary>
    public Opening? Step { get; init; }

    /// <summary>Its runner is compiling the program, which the client is told since it can take minutes.</summary>
    public bool IsCompiling { get; init; }

    public SignedReceipt? Receipt { get; init; }

    public Problem? Failure { get; init; }

    public static IReadOnlyList<NodeAttempt> ActiveFor(IReader reader, Address broker) =>
        [.. reader.Scan(Table, Active).Where(attempt => attempt.Broker == broker)];

    /// <summary>Marks as done the attempts whose end was in a report that the broker has answered.</summary>
    public static void MarkReported(IWriter writer, NodeSync sync)
    {
        foreach (var report in sync.Attempts.Where(report => report.Receipt is not null || report.Failure is not null))
        {
            if (writer.Find(Table, new AttemptId(report.Job, report.Attempt)) is { } attempt)
            {
                writer.Put(Table, attempt with { Phase = AttemptPhase.Done });
            }
        }
    }

    public JobLocks Locks() => new(Order.Terms, Id.Job, Order.Price, new Margin(Order.MarginSeconds), Order.Salt);

    /// <summary>When the last delivery lock that its client could sign has expired and been claimed.</summary>
    public long ForgetAt()
    {
        var margin = Locks().Margin;
        return Order.Terms.KeepUntil + margin.DeliveryLockSeconds + margin.ClaimSeconds;
    }

    /// <summary>The receipt is held back until the broker has the result, and for good if the upload failed.</summary>
    public AttemptReport Report()
    {
        if (Phase != AttemptPhase.Reporting)
        {
            return new AttemptReport(Id.Job, Id.Number, Step, Receipt: null, Failure: null)
            {
                IsCompiling = IsCompiling && Phase == AttemptPhase.Running,
            };
        }

        return new AttemptReport(Id.Job, Id.Number, Step, Failure is null ? Receipt : null, Failure);
    }
}
