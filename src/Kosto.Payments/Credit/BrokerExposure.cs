using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Credit;

/// <summary>
/// What a node has at risk with the brokers that its operator chose. Each broker has one limit for all its channels,
/// or it could open another whenever it had used one up.
/// </summary>
internal static class BrokerExposure
{
    private static readonly Table<Address, ChosenBroker> Table = new("chosen-brokers-v1", row => row.Broker);

    /// <summary>Notes that the node takes this payer's orders, so that it is no stranger.</summary>
    public static void Choose(IWriter writer, Address broker)
    {
        if (!IsChosen(writer, broker))
        {
            writer.Put(Table, new ChosenBroker(broker, Amount.Zero));
        }
    }

    public static bool IsChosen(IReader reader, Address payer) => reader.Contains(Table, payer);

    public static IEnumerable<Address> Brokers(IReader reader) => reader.Scan(Table).Select(row => row.Broker);

    /// <summary>Keeps what a closed channel never paid, so that closing it does not clear the broker's debt.</summary>
    public static void OnClosed(IWriter writer, ChannelFacts facts, PayeeLedger ledger)
    {
        var lost = ledger.Earned().Less(facts.Withdrawn) + ledger.GasSpent;
        if (lost > Amount.Zero && writer.Find(Table, facts.Payer) is { } row)
        {
            writer.Put(Table, row with { Lost = row.Lost + lost });
        }
    }

    /// <summary>What the broker has cost the node and its locks still can, in all channels or all but one.</summary>
    public static Amount Of(IReader reader, Address broker, Amount claimCost, ChannelId? except = null)
    {
        var exposures = ChannelsFrom(reader, broker, except).Select(channel => channel.Ledger.Exposure(claimCost));
        return LostInClosed(reader, broker) + Amount.Sum(exposures);
    }

    /// <summary>What the broker has cost the node for good.</summary>
    public static Amount LostTo(IReader reader, Address broker, Amount claimCost)
    {
        var debts = ChannelsFrom(reader, broker, except: null).Select(channel => channel.Ledger.Debt(claimCost));
        return LostInClosed(reader, broker) + Amount.Sum(debts);
    }

    /// <summary>
    /// The part of the limit that one channel may use up. The broker's other channels may yet lose their locks, and
    /// also settled amounts that are too small to be worth a withdrawal.
    /// </summary>
    public static Amount LeftFor(IReader reader, ChannelFacts channel, Amount claimCost, Amount limit)
    {
        var exposedElsewhere = Of(reader, channel.Payer, claimCost, except: channel.Id);
        var unwithdrawnElsewhere = ChannelsFrom(reader, channel.Payer, except: channel.Id)
            .Select(other => other.Ledger.Unwithdrawn(other.Facts))
            .Select(unwithdrawn => Amount.Min(unwithdrawn, claimCost));
        return limit.Less(exposedElsewhere + Amount.Sum(unwithdrawnElsewhere));
    }

    private static Amount LostInClosed(IReader reader, Address broker) =>
        reader.Find(Table, broker)?.Lost ?? Amount.Zero;

    private static IEnumerable<LiveChannel> ChannelsFrom(IReader reader, Address broker, ChannelId? except)
    {
        var inUse = reader.Scan(Ledgers.Incoming, Ledgers.Live).Where(ledger => ledger.Promise.State.Nonce > 0);
        foreach (var ledger in inUse)
        {
            var facts = ChainView.Facts(reader, ledger.Promise.State.Channel);
            if (facts is not null && facts.Payer == broker && facts.Id != except)
            {
                yield return new LiveChannel(facts, ledger);
            }
        }
    }

    /// <param name="Broker">Its account.</param>
    /// <param name="Lost">What its closed channels never paid, with the gas that they cost.</param>
    private sealed record ChosenBroker(Address Broker, Amount Lost);

    private sealed record LiveChannel(ChannelFacts Facts, PayeeLedger Ledger);
}
