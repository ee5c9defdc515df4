using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Server.Dashboard;

internal sealed record ShownChannel(
    ChannelId Id, bool Incoming, Address Peer, Address Token, ChannelPhase Phase, LedgerStatus Status, Amount Deposit, Amount Settled, Amount Locked, Amount Free, int Locks)
{
    public const int MaxEachWay = 16;

    /// <summary>The channels that are not closed, incoming ones first.</summary>
    public static Shown<ShownChannel> Read(IReader reader) => new(
        reader.Count(Ledgers.Incoming, Ledgers.Live) + reader.Count(Ledgers.Outgoing, Ledgers.Live),
        [.. ChannelAdmin.List(reader, MaxEachWay, Ledgers.Live).OrderByDescending(channel => channel.Incoming).Select(Of)]);

    private static ShownChannel Of(ChannelSummary channel)
    {
        var facts = channel.Facts;
        var peer = channel.Incoming ? facts.Payer : facts.Payee;
        return new(
            facts.Id,
            channel.Incoming,
            peer,
            facts.Token,
            facts.Phase,
            channel.Status,
            facts.Deposit,
            channel.Settled,
            channel.Locked,
            channel.Free,
            channel.Locks);
    }
}
