using System.Globalization;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Sending;

/// <summary>
/// The calls that one account has yet to get on chain, and how earlier ones ended. A call is queued in the same store
/// transaction that decides on it, and <see cref="TransactionSender"/> sends it later.
/// </summary>
internal static class TransactionQueue
{
    /// <summary>Notified when a call is queued or ends.</summary>
    public const string Topic = "transactions";

    private const string CountersKey = "counters";

    private static readonly Table<TransactionOutcome> LastOutcomes = new("chain_outcomes_v1", outcome => outcome.Key);
    private static readonly Table<Counters> CounterTable = new("chain_counters_v1", _ => CountersKey);

    /// <summary>By key, ranked by the order of queueing.</summary>
    public static Table<PendingTransaction> Pending { get; } =
        new("chain_pending_v1", row => row.Key, Rank: row => row.Sequence);

    /// <summary>Every transaction that paid for gas, ranked by block time, for statements.</summary>
    public static Table<TransactionOutcome> Mined { get; } = new(
        "chain_mined_v1",
        outcome => outcome.Sequence.ToString("D19", CultureInfo.InvariantCulture),
        Rank: outcome => outcome.Time);

    /// <summary>Queues a call, unless one with this key is pending, whose deadline may then only come nearer.</summary>
    /// <param name="writer">The transaction that decided on the call.</param>
    /// <param name="key">Names the purpose, as in <see cref="TransactionKeys"/>.</param>
    /// <param name="call">What to send.</param>
    /// <param name="deadline">A block time. It raises the fee as it nears, and does not stop a late call.</param>
    /// <returns>Whether the call was queued.</returns>
    public static bool Enqueue(IWriter writer, string key, ContractCall call, long? deadline = null)
    {
        if (writer.Find(Pending, key) is { } pending)
        {
            if (deadline < (pending.Deadline ?? long.MaxValue))
            {
                Update(writer, pending, pending with { Deadline = deadline });
            }

            return false;
        }

        var counters = CountersOf(writer);
        writer.Put(Pending, new PendingTransaction(key, counters.Sequence, call, deadline));
        writer.Put(CounterTable, counters with { Sequence = counters.Sequence + 1 });
        writer.Notify(Topic);
        return true;
    }

    /// <summary>A key that no call has had.</summary>
    public static string FreshKey(IReader reader, string prefix) =>
        string.Create(CultureInfo.InvariantCulture, $"{prefix}/{CountersOf(reader).Sequence}");

    public static bool IsPending(IReader reader, string key) => reader.Find(Pending, key) is not null;

    /// <summary>Whether the call is pending, or is confirmed in a block that the follower has yet to read.</summary>
    public static bool IsUnderWay(IReader reader, string key) =>
        IsPending(reader, key) || (OutcomeOf(reader, key) is { } outcome && ChainCursor.IsBehind(reader, outcome));

    /// <summary>Whether the call has succeeded in a block that the follower has yet to read.</summary>
    public static bool HasSucceededUnseen(IReader reader, string key) =>
        OutcomeOf(reader, key) is { Status: TransactionStatus.Succeeded } outcome
        && ChainCursor.IsBehind(reader, outcome);

    public static bool HasFailed(IReader reader, string key) =>
        !IsUnderWay(reader, key) && OutcomeOf(reader, key) is { Status: not TransactionStatus.Succeeded };

    /// <summary>How the latest finished call with this key ended.</summary>
    public static TransactionOutcome? OutcomeOf(IReader reader, string key) => reader.Find(LastOutcomes, key);

    /// <returns>False if the call is signed, and so may still be mined.</returns>
    public static bool Cancel(IWriter writer, string key)
    {
        if (writer.Find(Pending, key)?.Nonce is not null)
        {
            return false;
        }

        var approvalKey = TokenApprovals.KeyFor(key);
        if (IsPending(writer, approvalKey))
        {
            Cancel(writer, approvalKey);
        }

        writer.Delete(Pending, key);
        return true;
    }

    /// <summary>Above every nonce that this store has signed, even if a lagging provider reports a lower one.</summary>
    public static long NextNonce(IReader reader, long chainNonce) => Math.Max(CountersOf(reader).Nonce, chainNonce);

    /// <summary>
    /// After a deep reorganisation, confirmed nonces may be free again, and a gap would hold up every later one.
    /// </summary>
    public static void ForgetUsedNonces(IWriter writer)
    {
        var afterPending = writer.Scan(Pending).Max(row => row.Nonce + 1) ?? 0;
        writer.Put(CounterTable, CountersOf(writer) with { Nonce = afterPending });
    }

    /// <returns>The row as stored, or null if it has changed since it was read as <paramref name="read"/>.</returns>
    public static PendingTransaction? Update(IWriter writer, PendingTransaction read, PendingTransaction next)
    {
        if (!IsCurrent(writer, read))
        {
            return null;
        }

        if (next.Nonce is { } nonce && read.Nonce is null)
        {
            // Another process may have given this nonce to another call since it was read.
            if (NextNonce(writer, nonce) != nonce)
            {
                return null;
            }

            writer.Put(CounterTable, CountersOf(writer) with { Nonce = nonce + 1 });
        }

        var stored = next with { Revision = read.Revision + 1 };
        writer.Put(Pending, stored);
        return stored;
    }

    public static bool Finish(IWriter writer, PendingTransaction read, TransactionOutcome outcome)
    {
        if (!IsCurrent(writer, read))
        {
            return false;
        }

        writer.Delete(Pending, read.Key);
        writer.Put(LastOutcomes, outcome);
        if (outcome.Hash is not null)
        {
            writer.Put(Mined, outcome);
        }

        writer.Notify(Topic);
        return true;
    }

    private static bool IsCurrent(IReader reader, PendingTransaction read) =>
        reader.Find(Pending, read.Key) is { } current
        && current.Sequence == read.Sequence
        && current.Revision == read.Revision;

    private static Counters CountersOf(IReader reader) => reader.Find(CounterTable, CountersKey) ?? new Counters(0, 0);

    /// <summary>The next place in the queue, and the lowest nonce that this store has not signed.</summary>
    private sealed record Counters(long Sequence, long Nonce);
}
