using System.Collections.Concurrent;
using Kosto.Protocol.Channels;

namespace Kosto.Client.Market;

/// <summary>
/// What each channel's payee last said of it. A busy client hears that with every answer, and so need not ask before
/// each job.
/// </summary>
internal sealed class ChannelStatusCache(TimeProvider clock)
{
    private static readonly TimeSpan Freshness = TimeSpan.FromSeconds(1);

    private readonly ConcurrentDictionary<ChannelId, Status> _statuses = new();

    /// <summary>Call this once the reply is in the store.</summary>
    public void Note(ChannelId channel, Reply reply)
    {
        // Replies can overtake each other, and a channel that is closing never opens again.
        var status = new Status(clock.GetTimestamp(), reply.Closing, reply.Credit);
        _statuses.AddOrUpdate(
            channel, status, (_, known) => status with { IsClosing = known.IsClosing || reply.Closing });
    }

    /// <summary>How far the payee last said that it trusts the channel.</summary>
    public CreditTerms? CreditOf(ChannelId channel) => _statuses.GetValueOrDefault(channel)?.Credit;

    public bool IsOpen(ChannelId channel) =>
        _statuses.GetValueOrDefault(channel) is { IsClosing: false } status
        && clock.GetElapsedTime(status.ReceivedAt) < Freshness;

    private sealed record Status(long ReceivedAt, bool IsClosing, CreditTerms? Credit);
}
