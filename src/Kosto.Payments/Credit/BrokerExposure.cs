using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Credit;

/// <summary>What a node has at risk with the brokers that it chose. Each has one limit, however many channels it opens.</summary>
internal static class BrokerExposure
{
    private static readonly Table<ChosenBroker> Table = new("chosen-brokers-v1", row => $"{row.Broker}");

    /// <summary>Notes that the node takes this payer's orders, so that it is no stranger.</summary>
    public static void Choose(IWriter writer, Address broker)
    {
        if (!IsChosen(writer, broker))
        {
            writer.Put(Table, new ChosenBroker(broker, Amount.Zero));
        }
    }

    public static bool IsChosen(IReader reader, Address payer) => reader.Find(Table, $"{payer}") is not null;

    public static IEnumerable<Address> Brokers(IReader reader) => reader.Scan(Table).Select(row => row.Broker);

    /// <summary>Keeps what a closed channel never paid, so that a new channel does not start the broker afresh.</summary>
    public static void OnClosed(IWriter writer, ChannelFacts facts, PayeeLedger ledger)
    {
        var lost = ledger.Earned().Less(facts.Withdrawn) + ledger.GasSpent;
        if (lost > Amount.Zero && writer.Find(Table, $"{facts.Payer}") is { } row)
        {
            writer.Put(Table, row with { Lost = row.Lost + lost });
        }
    }

    /// <summary>What the broker has cost the node, and what its locks still can, in all its channels or in all but one.</summary>
    public static Amount Of(IReader reader, Address broker, Amount claimCost, ChannelId? except = null) =>
        LostInClosed(reader, broker) + Amount.Sum(ChannelsFrom(reader, broker, except).Select(channel => channel.Ledger.Exposure(claimCost)));

    /// <summary>What the broker has cost the node for good.</summary>
    public static Amount LostTo(IReader reader, Address broker, Amount claimCost) =>
        LostInClosed(reader, broker) + Amount.Sum(ChannelsFrom(reader, broker, except: null).Select(channel => channel.Ledger.Debt(claimCost)));

    /// <summary>The part of the limit that one channel may use up. The others may yet lose their locks, and settled amounts too small to withdraw.</summary>
    public static Amount LeftFor(IReader reader, ChannelFacts channel, Amount claimCost, Amount limit)
    {
        var settled = ChannelsFrom(reader, channel.Payer, channel.Id).Select(other => other.Ledger.Promise.State.Settled.Less(other.Facts.Withdrawn));
        return limit.Less(Of(reader, channel.Payer, claimCost, channel.Id) + Amount.Sum(settled.Select(amount => Amount.Min(amount, claimCost))));
    }

    private static Amount LostInClosed(IReader reader, Address broker) => reader.Find(Table, $"{broker}")?.Lost ?? Amount.Zero;

    private static IEnumerable<(ChannelFacts Facts, PayeeLedger Ledger)> ChannelsFrom(IReader reader, Address broker, ChannelId? except)
    {
        foreach (var ledger in reader.Scan(Ledgers.Incoming, Ledgers.Live).Where(ledger => ledger.Promise.State.Nonce > 0))
        {
            if (ChainView.Facts(reader, ledger.Promise.State.Channel) is { } facts && facts.Payer == broker && facts.Id != except)
            {
                yield return (facts, ledger);
            }
        }
    }

    private sealed record ChosenBroker(Address Broker, Amount Lost);
}
