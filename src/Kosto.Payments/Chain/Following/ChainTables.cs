using System.Globalization;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Following;

/// <summary>What the follower knows of the chain, as of <see cref="ChainCursor"/>. Only the follower writes these.</summary>
internal static class ChainTables
{
    /// <summary>This account's channels by id, as payer or payee. Anyone can open one towards it, in any token.</summary>
    public static Table<ChannelFacts> Channels { get; } = new("chain_channels_v1", facts => facts.Id.ToString());

    /// <summary>Everyone's revelations, grouped by root and ranked by units.</summary>
    public static Table<Revelation> Revelations { get; } = new(
        "chain_revelations_v1", found => RevelationKey(found.Root, found.Opening.Units), found => found.Root.ToString(), found => found.Opening.Units.Count);

    /// <summary>The groups of <see cref="Revelations"/>, which a scan cannot list.</summary>
    public static Table<RevealedRoot> Roots { get; } = new("chain_roots_v1", row => row.Root.ToString());

    /// <summary>The channels to this account, with what their opening cost. Those that release 0.1.0 followed have no row.</summary>
    public static Table<ChannelOpening> Openings { get; } = new("chain_openings_v1", opening => opening.Channel.ToString());

    public static Table<ChainCursor> Cursor { get; } = new("chain_cursor_v1", _ => ChainCursor.Key);

    public static Table<ScanPosition> Scan { get; } = new("chain_scan_v1", _ => ScanPosition.Key);

    public static Table<HistoryGap> Gap { get; } = new("chain_gap_v1", _ => HistoryGap.Key);

    public static void PutRevelation(this IWriter writer, Revelation revelation)
    {
        writer.Put(Revelations, revelation);
        writer.Put(Roots, new RevealedRoot(revelation.Root));
    }

    public static string RevelationKey(Hash root, Units units) => string.Create(CultureInfo.InvariantCulture, $"{root}/{units.Count}");
}

internal sealed record RevealedRoot(Hash Root);

/// <param name="Channel">The channel.</param>
/// <param name="BaseFee">That of the block which opened it. It is burnt, so unlike a tip it never returns to a payer who builds blocks. Zero if the opening was not seen.</param>
internal sealed record ChannelOpening(ChannelId Channel, Amount BaseFee);
