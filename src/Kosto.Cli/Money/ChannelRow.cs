using Kosto.Payments;
using Kosto.Protocol;

namespace Kosto.Cli;

/// <summary>What the channel commands tell of a channel. Later versions may add keys.</summary>
internal sealed record ChannelRow(
    ChannelId Channel,
    string Status,
    Address Payer,
    Address Payee,
    Address Token,
    Amount Deposit,
    Amount Settled,
    Amount Locked,
    Amount Free,
    Amount Withdrawn,
    int Locks,
    long Nonce,
    long WindowSeconds,
    DateTimeOffset? ClosesAt,
    Amount Bond)
{
    public static ChannelRow Of(ChannelSummary channel)
    {
        var (facts, closed) = (channel.Facts, channel.Facts.Phase == ChannelPhase.Closed);
        return new ChannelRow(
            facts.Id,
            closed ? "closed" : channel.Status == LedgerStatus.Stale ? "stale" : facts.Phase == ChannelPhase.Open && channel.Status == LedgerStatus.Active ? "open" : "closing",
            facts.Payer,
            facts.Payee,
            facts.Token,
            facts.Deposit,
            channel.Settled,
            closed ? Amount.Zero : channel.Locked,
            channel.Free,
            facts.Withdrawn,
            closed ? 0 : channel.Locks,
            channel.Nonce,
            facts.WindowSeconds,
            facts.Phase == ChannelPhase.Closing ? DateTimeOffset.FromUnixTimeSeconds(facts.ClosesAt) : null,
            closed ? Amount.Zero : channel.Bond);
    }

    public static void Print(Terminal terminal, Address own, IEnumerable<ChannelRow> rows) => Listing.Table(
        terminal,
        ["CHANNEL", "STATUS", "PEER", "DEPOSIT", "SETTLED", "LOCKED", "FREE", "WITHDRAWN", "BOND"],
        rows.Select(row => (string[])
        [
            row.Channel.Short,
            row.ClosesAt is { } time ? $"{row.Status} until {Listing.Time(time)}" : row.Status,
            row.Payer == own ? $"to {row.Payee}" : $"from {row.Payer}",
            .. new[] { row.Deposit, row.Settled, row.Locked, row.Free, row.Withdrawn, row.Bond }.Select(amount => AmountText.Format(amount, row.Token)),
        ]));
}
