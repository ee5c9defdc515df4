using Kosto.Payments.Chain.Following;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Channels;

/// <summary>What a store knows of the chain, read in the same transaction as the ledgers that depend on it.</summary>
internal static class ChainView
{
    public static ChannelFacts? Facts(this IReader reader, ChannelId channel) => reader.Find(ChainTables.Channels, channel.ToString());

    public static Registry Registry(this IReader reader) => paymentLock =>
        reader.Scan(ChainTables.Revelations, paymentLock.Root.ToString(), descending: true)
            .FirstOrDefault(revelation => revelation.Time <= paymentLock.Expiry)?.Opening;

    public static ChainTime Time(this IReader reader, TimeProvider clock)
    {
        var local = clock.GetUtcNow().ToUnixTimeSeconds();
        return ChainCursor.Read(reader) is { } cursor
            ? new ChainTime(Math.Max(local, cursor.HeadTime + Math.Max(0, local - cursor.SeenAt.ToUnixTimeSeconds())), cursor.Time, cursor.HeadTime)
            : new ChainTime(local, 0, 0);
    }
}
