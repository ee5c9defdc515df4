using System.Globalization;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Following;

/// <summary>What the store knows of the chain, as of its <see cref="ChainCursor"/>.</summary>
internal static class ChainTables
{
    /// <summary>This account's channels, as payer or payee. Anyone can open one towards it, in any token.</summary>
    public static Table<ChannelId, ChannelFacts> Channels { get; } = new("chain_channels_v1", facts => facts.Id);

    /// <summary>Everyone's revelations, grouped by root and ranked by units.</summary>
    public static Table<Revelation> Revelations { get; } = new(
        "chain_revelations_v1",
        found => RevelationKey(found.Root, found.Opening.Units),
        Group: found => found.Root.ToString(),
        Rank: found => found.Opening.Units.Count);

    /// <summary>The groups of <see cref="Revelations"/>, which a scan cannot list.</summary>
    public static Table<Hash, RevealedRoot> Roots { get; } = new("chain_roots_v1", row => row.Root);

    /// <summary>What each channel to this account cost to open. Those that release 0.1.0 saw have no row.</summary>
    public static Table<ChannelId, ChannelCreation> Creations { get; } = new("chain_openings_v1", row => row.Channel);

    public static Table<ChainCursor> Cursor { get; } = new("chain_cursor_v1", _ => ChainCursor.Key);

    public static Table<ScanPosition> Scan { get; } = new("chain_scan_v1", _ => ScanPosition.Key);

    public static Table<HistoryGap> Gap { get; } = new("chain_gap_v1", _ => HistoryGap.Key);

    public static void PutRevelation(IWriter writer, Revelation revelation)
    {
        writer.Put(Revelations, revelation);
        writer.Put(Roots, new RevealedRoot(revelation.Root));
    }

    public static string RevelationKey(Hash root, Units units) =>
        string.Create(CultureInfo.InvariantCulture, $"{root}/{units.Count}");

    /// <summary>
    /// Forgets all that was read, so that the next sync reads the chain as it now is. An operator asks for this after
    /// the follower has halted. The ledgers are kept.
    /// </summary>
    public static void Reset(IWriter writer)
    {
        foreach (var root in writer.Scan(Roots).Select(row => row.Root))
        {
            foreach (var revelation in writer.Scan(Revelations, root))
            {
                writer.Delete(Revelations, Revelations.Key(revelation));
            }

            writer.Delete(Roots, root);
        }

        // The old channels that a restored store has yet to find must still be stale when it finds them.
        if (HistoryGap.Read(writer) is { IsRestored: true })
        {
            RollbackGuard.ResumeCatchingUp(writer);
        }

        ForgetChannels(writer);
        writer.Delete(Cursor, ChainCursor.Key);
        writer.Delete(Scan, ScanPosition.Key);
        writer.Delete(Gap, HistoryGap.Key);
        TransactionQueue.ForgetUsedNonces(writer);
    }

    public static void ForgetChannels(IWriter writer)
    {
        foreach (var facts in writer.Scan(Channels))
        {
            writer.Delete(Channels, facts.Id);
        }
    }
}

internal sealed record RevealedRoot(Hash Root);

/// <summary>What it cost a payer to open a channel, which sets the channel's credit.</summary>
/// <param name="Channel">The channel.</param>
/// <param name="BaseFee">
/// The base fee of the block that opened it, or zero if that block was not seen. The base fee is burnt, so unlike a tip
/// it never returns to a payer who builds blocks.
/// </param>
internal sealed record ChannelCreation(ChannelId Channel, Amount BaseFee);
