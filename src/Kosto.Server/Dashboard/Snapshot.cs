using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Core.Text;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;

namespace Kosto.Server.Dashboard;

/// <summary>
/// All that the page is told. It is built field by field, never from a stored row, since rows hold secrets. Times are
/// in Unix seconds.
/// </summary>
internal sealed record Snapshot(long Time, IReadOnlyList<RoleSnapshot> Roles)
{
    /// <summary>A page that is left open across an upgrade reloads itself when this changes.</summary>
    public int Version { get; } = 1;
}

/// <param name="Role">Broker or node.</param>
/// <param name="Account">Its account.</param>
/// <param name="Deployment">Its chain and contract.</param>
/// <param name="Token">The currency that it deals in.</param>
/// <param name="Problem">Why it takes no new work, or null.</param>
/// <param name="Enclave">Its attestation manager or key handler.</param>
/// <param name="Books">Null while its store cannot be read.</param>
internal sealed record RoleSnapshot(
    Role Role,
    Address Account,
    Deployment Deployment,
    Address Token,
    string? Problem,
    ShownEnclave Enclave,
    Books? Books);

/// <summary>What one read of a role's store gives.</summary>
internal sealed record Books(
    ShownWork Work, Shown<ShownChannel> Channels, ShownEarnings Earnings, ShownWatcher Watcher);

/// <summary>The first few of <paramref name="Count"/> things.</summary>
internal sealed record Shown<T>(int Count, IReadOnlyList<T> Items);

/// <param name="Offers">A broker's nodes, cheapest first, or a node's own offer.</param>
/// <param name="SimulatedOffers">How many of all the offers are from simulated nodes.</param>
/// <param name="Slots">In all the offers.</param>
/// <param name="BusySlots">Those that run this role's jobs.</param>
/// <param name="Queue">A node's holds only the jobs that clients pay it for directly.</param>
/// <param name="Open">Jobs that have not ended, apart from the queue.</param>
/// <param name="Ended">The latest first.</param>
internal sealed record ShownWork(
    Shown<ShownOffer> Offers, int SimulatedOffers, int Slots, int BusySlots, Shown<ShownWait> Queue, IReadOnlyList<ShownJob> Open, IReadOnlyList<ShownJob> Ended);

internal sealed record ShownOffer(Address Node, TeeKind Tee, Offer Offer, int BusySlots, string? Note);

/// <param name="Id">The job.</param>
/// <param name="Status">Where it is, as far as this role knows.</param>
/// <param name="Time">When its status last changed, or on a node when it was made or last paid for.</param>
/// <param name="Pricing">How its steps are laid out.</param>
/// <param name="Budget">The top of its ladder.</param>
/// <param name="MaxAttempts">How many ladders its client signed.</param>
/// <param name="Attempts">On a broker all of them; on a node the one that it was given.</param>
/// <param name="Earned">What its steps and its delivery are worth to this role, before it pays anyone else.</param>
/// <param name="Failure">Somebody else's words.</param>
internal sealed record ShownJob(
    JobId Id, JobStatus Status, long Time, PricingKind Pricing, Units Budget, int MaxAttempts, IReadOnlyList<ShownAttempt> Attempts, Amount Earned, string? Failure)
{
    public const int MaxOpen = 24;
    public const int MaxEnded = 8;

    private const int MaxTextLength = 300;

    /// <summary>The work that its latest checkpoint keeps, which only a broker knows.</summary>
    public Units? CheckpointUnits { get; init; }

    public static string? TextOf(Problem? failure) =>
        failure is null ? null : Printable.Line(failure.Message, MaxTextLength);
}

internal sealed record ShownAttempt(int Number, Address Node, Units Units, Outcome? Outcome, string? Failure)
{
    /// <summary>The job's units at the checkpoint that it started from.</summary>
    public Units? ResumedAt { get; init; }
}

internal sealed record ShownWatcher(
    string? Problem, long? Block, long? ReadAt, int PendingTransactions, Amount SpareGas);
