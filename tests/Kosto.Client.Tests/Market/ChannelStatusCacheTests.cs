using Kosto.Client.Market;
using Kosto.Protocol.Channels;
using Microsoft.Extensions.Time.Testing;

namespace Kosto.Client.Tests.Market;

public sealed class ChannelStatusCacheTests
{
    [Theory]
    [InlineData(false, 999, true)]
    [InlineData(false, 1000, false)]
    [InlineData(true, 0, false)]
    public void IsOpen_AfterAReply_HoldsOnlyForThatChannelWhileItIsFreshAndNotClosing(bool closing, int laterMs, bool open)
    {
        var (clock, channel) = (new FakeTimeProvider(), new ChannelId(Hash.Of([1])));
        var heard = new ChannelStatusCache(clock);

        heard.Note(channel, new Reply(channel, null, [], closing));
        heard.Note(channel, new Reply(channel, null, [], Closing: false));
        clock.Advance(TimeSpan.FromMilliseconds(laterMs));

        Assert.Equal((open, false), (heard.IsOpen(channel), heard.IsOpen(default)));
    }
}
