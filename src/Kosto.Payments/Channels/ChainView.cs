using Kosto.Payments.Chain.Following;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Payments.Channels;

/// <summary>What a store knows of the chain, read in the same transaction as the ledgers that depend on it.</summary>
internal static class ChainView
{
    public static ChannelFacts? Facts(IReader reader, ChannelId channel) => reader.Find(ChainTables.Channels, channel);

    public static Registry Registry(IReader reader) => paymentLock =>
    {
        var bestFirst = reader.Scan(ChainTables.Revelations, paymentLock.Root, descending: true);
        return bestFirst.FirstOrDefault(revelation => revelation.Time <= paymentLock.Expiry)?.Opening;
    };

    public static ChainTime Time(IReader reader, TimeProvider clock)
    {
        var local = clock.LocalNow();
        if (ChainCursor.Read(reader) is not { } cursor)
        {
            return new ChainTime(new EstimatedTime(local.UnixSeconds), Confirmed: default, Head: default);
        }

        // The chain's clock has gone on since its head was read, even if the local clock is behind it.
        var secondsSinceHead = Math.Max(0, local - LocalTime.Of(cursor.SeenAt));
        var now = new EstimatedTime(Math.Max(local.UnixSeconds, cursor.HeadTime + secondsSinceHead));
        return new ChainTime(now, cursor.Time, cursor.HeadTime);
    }

    public static LocalTime LocalNow(this TimeProvider clock) => LocalTime.Of(clock.GetUtcNow());
}
