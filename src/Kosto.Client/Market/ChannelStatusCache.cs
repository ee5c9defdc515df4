using System.Collections.Concurrent;
using Kosto.Protocol.Channels;

namespace Kosto.Client.Market;

/// <summary>The channels whose payee has just shown this process its side. A busy client hears that with every answer, and need not ask.</summary>
internal sealed class ChannelStatusCache(TimeProvider clock)
{
    private static readonly TimeSpan Freshness = TimeSpan.FromSeconds(1);

    private readonly ConcurrentDictionary<ChannelId, (long At, bool Closing, CreditTerms? Credit)> _heard = new();

    /// <summary>Call it once the reply is in the store. Replies can overtake each other, and a channel that is closing never opens again.</summary>
    public void Note(ChannelId channel, Reply reply) =>
        _heard.AddOrUpdate(channel, (clock.GetTimestamp(), reply.Closing, reply.Credit), (_, known) => (clock.GetTimestamp(), known.Closing || reply.Closing, reply.Credit));

    /// <summary>How far the payee last said that it trusts the channel.</summary>
    public CreditTerms? CreditOf(ChannelId channel) => _heard.GetValueOrDefault(channel).Credit;

    public bool IsOpen(ChannelId channel) => _heard.TryGetValue(channel, out var heard) && !heard.Closing && clock.GetElapsedTime(heard.At) < Freshness;
}
