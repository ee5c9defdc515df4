using Kosto.Payments.Chain.Sending;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Following;

/// <summary>The confirmed block up to which the store holds every event.</summary>
/// <param name="Deployment">What the store follows.</param>
/// <param name="Block">The block's number.</param>
/// <param name="Hash">Its hash.</param>
/// <param name="Time">
/// Its time. Later blocks may share it, so only a time past a deadline proves that nothing more can happen by then.
/// </param>
/// <param name="Events">How many events the contract had emitted by then.</param>
/// <param name="HeadTime">The time of the newest block seen.</param>
/// <param name="SeenAt">When that block was seen, by the local clock.</param>
/// <param name="Halted">Why the follower has stopped until its operator steps in, or null.</param>
internal sealed record ChainCursor(
    Deployment Deployment,
    long Block,
    Hash Hash,
    ConfirmedTime Time,
    long Events,
    HeadTime HeadTime,
    DateTimeOffset SeenAt,
    string? Halted = null)
{
    public const string Key = "cursor";

    /// <summary>Null before the first sync.</summary>
    public static ChainCursor? Read(IReader reader) => reader.Find(ChainTables.Cursor, Key);

    /// <summary>Whether a transaction of this account has ended in a block that the store has yet to read.</summary>
    public static bool IsBehindOwnTransaction(IReader reader)
    {
        var latest = reader.Scan(TransactionQueue.Mined, limit: 1, descending: true);
        return latest.Count > 0 && IsBehind(reader, latest[0]);
    }

    /// <summary>
    /// Whether the store has yet to read this transaction's block. It is false before the first sync.
    /// </summary>
    public static bool IsBehind(IReader reader, TransactionOutcome outcome) => outcome.Block > Read(reader)?.Block;
}
