using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Payments.Channels;

/// <summary>A line of a statement: what one lock added to a channel's settled amount.</summary>
internal sealed record Payment(
    ChannelId Channel, long Nonce, Hash Lock, JobId? Job, bool Incoming, Amount Amount, LocalTime Time);

/// <summary>Where ledgers and their payments are stored. A channel without a row has the empty ledger.</summary>
internal static class Ledgers
{
    /// <summary>The group of the ledgers whose channel the contract has not paid out.</summary>
    public const string Live = "live";
    public const string Closed = "closed";

    public static readonly Table<ChannelId, PayerLedger> Outgoing =
        new("outgoing", ledger => ledger.State.Channel, ledger => GroupOf(ledger.Status));

    public static readonly Table<ChannelId, PayeeLedger> Incoming =
        new("incoming", ledger => ledger.Promise.State.Channel, ledger => GroupOf(ledger.Status));

    public static readonly Table<Payment> Payments =
        new("payments", paid => $"{paid.Channel}/{paid.Nonce}/{paid.Lock}", Rank: paid => paid.Time.UnixSeconds);

    public static PayerLedger Payer(IReader reader, ChannelId channel) =>
        reader.Find(Outgoing, channel) ?? PayerLedger.New(channel);

    public static PayeeLedger Payee(IReader reader, ChannelId channel) =>
        reader.Find(Incoming, channel) ?? PayeeLedger.New(channel);

    public static void UpdatePayer(IWriter writer, ChannelId channel, Func<PayerLedger, PayerLedger> change) =>
        PutIfChanged(writer, Outgoing, Payer(writer, channel), change);

    public static void UpdatePayee(IWriter writer, ChannelId channel, Func<PayeeLedger, PayeeLedger> change) =>
        PutIfChanged(writer, Incoming, Payee(writer, channel), change);

    /// <summary>Gives a channel that was seen on chain its row, so that scans find it and it is defended.</summary>
    public static void Track(IWriter writer, Address account, ChannelFacts facts)
    {
        if (facts.Payer == account && !writer.Contains(Outgoing, facts.Id))
        {
            writer.Put(Outgoing, PayerLedger.New(facts.Id));
        }
        else if (facts.Payee == account && !writer.Contains(Incoming, facts.Id))
        {
            writer.Put(Incoming, PayeeLedger.New(facts.Id));
        }
    }

    /// <summary>Adds a line to the statement for each lock that was paid for in <paramref name="state"/>.</summary>
    public static void RecordPayments(
        IWriter writer, ChannelState state, IEnumerable<RemovedLock> removed, bool incoming, LocalTime time)
    {
        foreach (var each in removed.Where(each => each.Paid > Amount.Zero))
        {
            var payment = new Payment(state.Channel, state.Nonce, each.Lock.Id, each.Job, incoming, each.Paid, time);
            writer.Put(Payments, payment);
        }
    }

    private static string GroupOf(LedgerStatus status) => status == LedgerStatus.Closed ? Closed : Live;

    /// <summary>A ledger returns itself when nothing changed, and a repeated message then costs no write.</summary>
    private static void PutIfChanged<T>(IWriter writer, Table<T> table, T row, Func<T, T> change)
        where T : class
    {
        var changed = change(row);
        if (!ReferenceEquals(changed, row))
        {
            writer.Put(table, changed);
        }
    }
}
