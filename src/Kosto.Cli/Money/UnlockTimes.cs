using Kosto.Payments;
using Kosto.Storage;

namespace Kosto.Cli;

/// <summary>When the money that jobs lock in a channel is due to be free, for any role.</summary>
internal static class UnlockTimes
{
    /// <returns>Null if no job locks any.</returns>
    public static DateTimeOffset? Of(IReader reader, ChannelSummary channel)
    {
        if (channel.Incoming)
        {
            return reader.Payee(channel.Facts.Id).Open.Where(held => held.Job is not null)
                .Max(held => (DateTimeOffset?)LockedMoney.EndOf(held.Lock, reader.Find(Broker.Job.Table, $"{held.Job}")?.Terms));
        }

        // Only a client pays with locks that have no expiry, so only its store is asked for their jobs.
        return reader.Payer(channel.Facts.Id).Open.Where(owed => owed.Job is not null).Max(owed => (DateTimeOffset?)LockedMoney.EndOf(
            owed.Lock, owed.Lock.Expiry == Protocol.PaymentLock.Never ? reader.Find(ClientTables.Jobs, $"{owed.Job}")?.Terms : null));
    }
}
