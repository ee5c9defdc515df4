using Kosto.Client.Market;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Cli.Money;

/// <summary>When the money that jobs lock in a channel is due to be free, for any role.</summary>
internal static class UnlockTimes
{
    /// <returns>Null if no job locks any.</returns>
    public static DateTimeOffset? Of(IReader reader, ChannelSummary channel) => channel.Incoming
        ? Ledgers.Payee(reader, channel.Facts.Id).Locks.Where(held => held.Job is not null).Max(held => (DateTimeOffset?)EndOf(reader, held))
        : Ledgers.Payer(reader, channel.Facts.Id).Locks.Where(owed => owed.Job is not null)
            .Max(owed => (DateTimeOffset?)LockedMoney.EndOf(reader, owed));

    private static DateTimeOffset EndOf(IReader reader, HeldLock held)
    {
        var job = reader.Find(Kosto.Broker.Jobs.Job.Table, $"{held.Job}");
        return LockedMoney.EndOf(held.Lock, job?.Terms, new Margin(job?.MarginSeconds));
    }
}
