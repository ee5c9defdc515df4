using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Channels;

/// <summary>A line of a statement: what one lock added to a channel's settled amount, at a time in Unix seconds.</summary>
internal sealed record Payment(ChannelId Channel, long Nonce, Hash Lock, JobId? Job, bool Incoming, Amount Amount, long Time);

/// <summary>Where ledgers and their payments are stored. A channel without a row has the empty ledger.</summary>
internal static class Ledgers
{
    public const string Live = "live";
    public const string Closed = "closed";

    public static readonly Table<PayerLedger> Outgoing = new("outgoing", ledger => $"{ledger.State.Channel}", ledger => GroupOf(ledger.Status));
    public static readonly Table<PayeeLedger> Incoming = new("incoming", ledger => $"{ledger.Promise.State.Channel}", ledger => GroupOf(ledger.Status));
    public static readonly Table<Payment> Payments = new("payments", paid => $"{paid.Channel}/{paid.Nonce}/{paid.Lock}", Rank: paid => paid.Time);

    public static PayerLedger Payer(this IReader reader, ChannelId channel) => reader.Find(Outgoing, $"{channel}") ?? PayerLedger.New(channel);

    public static PayeeLedger Payee(this IReader reader, ChannelId channel) => reader.Find(Incoming, $"{channel}") ?? PayeeLedger.New(channel);

    public static void UpdatePayer(this IWriter writer, ChannelId channel, Func<PayerLedger, PayerLedger> change) =>
        writer.Replace(Outgoing, writer.Payer(channel), change);

    public static void UpdatePayee(this IWriter writer, ChannelId channel, Func<PayeeLedger, PayeeLedger> change) =>
        writer.Replace(Incoming, writer.Payee(channel), change);

    /// <summary>Gives a channel that was seen on chain its row, so that scans find it.</summary>
    public static void Track(this IWriter writer, Address account, ChannelFacts facts)
    {
        if (facts.Payer == account && writer.Find(Outgoing, $"{facts.Id}") is null)
        {
            writer.Put(Outgoing, PayerLedger.New(facts.Id));
        }
        else if (facts.Payee == account && writer.Find(Incoming, $"{facts.Id}") is null)
        {
            writer.Put(Incoming, PayeeLedger.New(facts.Id));
        }
    }

    public static void Journal(this IWriter writer, ChannelState state, IEnumerable<EndedLock> ended, bool incoming, long time)
    {
        foreach (var each in ended.Where(each => each.Paid > Amount.Zero))
        {
            writer.Put(Payments, new Payment(state.Channel, state.Nonce, each.Lock.Id, each.Job, incoming, each.Paid, time));
        }
    }

    private static string GroupOf(LedgerStatus status) => status == LedgerStatus.Closed ? Closed : Live;

    /// <summary>A ledger returns itself when nothing changed, and a repeated message then costs no write.</summary>
    private static void Replace<T>(this IWriter writer, Table<T> table, T row, Func<T, T> change)
        where T : class
    {
        var changed = change(row);
        if (!ReferenceEquals(changed, row))
        {
            writer.Put(table, changed);
        }
    }
}
