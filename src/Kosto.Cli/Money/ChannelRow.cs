using Kosto.Cli.Shell;
using Kosto.Common.Text;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;

namespace Kosto.Cli.Money;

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
    Amount Bond,
    DateTimeOffset? LockedUntil = null)
{
    public static ChannelRow Of(ChannelSummary channel)
    {
        var facts = channel.Facts;
        var closed = channel.Facts.Phase == ChannelPhase.Closed;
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

    public static Task<List<ChannelRow>> ReadAsync(Party party, CancellationToken cancellation) => party.Store.ReadAsync(
        reader => ChannelAdmin.List(reader, Ledgers.Live, Ledgers.Closed)
            .Select(channel => Of(channel) with { LockedUntil = channel.Facts.Phase == ChannelPhase.Closed ? null : UnlockTimes.Of(reader, channel) })
            .ToList(),
        cancellation);

    public static string DescribeClose(ChannelFacts facts)
    {
        var unit = AmountUnit.For(facts.Token, facts.Deposit);
        return facts.Phase == ChannelPhase.Closed
            ? $"channel {facts.Id.Short} is closed: {unit.Format(facts.Withdrawn)} to the payee, {unit.Format(facts.Deposit - facts.Withdrawn)} back to the payer"
            : $"channel {facts.Id.Short} is closing until {Listing.Time(facts.ClosesAt)}; run this again then to pay it out";
    }

    public static void Print(Terminal terminal, Address own, IReadOnlyList<ChannelRow> rows)
    {
        var units = rows.GroupBy(row => row.Token).ToDictionary(
            same => same.Key, same => AmountUnit.For(same.Key, same.Select(row => row.Deposit)));
        Listing.Table(
            terminal,
            ["CHANNEL", "STATUS", "PEER", "DEPOSIT", "SETTLED", "LOCKED", "FREE", "WITHDRAWN", "BOND", "LOCKED UNTIL"],
            rows.Select(row => (string[])
            [
                row.Channel.Short,
                row.ClosesAt is { } time ? $"{row.Status} until {Listing.Time(time)}" : row.Status,
                row.Payer == own ? $"to {row.Payee}" : $"from {row.Payer}",
                .. new[] { row.Deposit, row.Settled, row.Locked, row.Free, row.Withdrawn, row.Bond }.Select(
                    units[row.Token].Format),
                row.DescribeUnlocking(),
            ]));
        foreach (var incoming in rows.Where(row => row.Payee == own && row.Status != "closed").GroupBy(row => row.Token))
        {
            var earned = Amount.Sum(incoming.Select(row => row.Settled.Less(row.Withdrawn)));
            terminal.Say(
                "note",
                $"In a channel from another account, FREE is still the payer's. Yours to withdraw: {units[incoming.Key].Format(earned)}.");
        }
    }

    private string DescribeUnlocking()
    {
        string?[] parts = [LockedUntil is { } until ? Listing.Time(until) : null, Bond > Amount.Zero ? "the close, for the bond" : null];
        return string.Join("; ", parts.OfType<string>());
    }
}
