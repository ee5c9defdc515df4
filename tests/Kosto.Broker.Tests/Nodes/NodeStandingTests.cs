using Kosto.Attestation.Messages;
using Kosto.Broker.Nodes;
using Kosto.Core.Enclaves;
using Kosto.Protocol.Clocks;

namespace Kosto.Broker.Tests.Nodes;

public sealed class NodeStandingTests
{
    private static readonly LocalTime Start = new(1_800_000_000);

    [Fact]
    public void AfterFault_EachAfterThePauseBefore_DoublesThePauseUpToADay()
    {
        var standing = new NodeStanding();
        var now = Start;
        List<long> minutes = [];
        for (var fault = 0; fault < 12; fault++)
        {
            standing = standing.AfterFault(now);
            minutes.Add((standing.Backoff.Until - now) / 60);
            now = standing.Backoff.Until;
        }

        Assert.Equal([2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 1440, 1440], minutes);
    }

    [Fact]
    public void AfterFault_DuringAPause_DoesNotLengthenIt()
    {
        var first = new NodeStanding().AfterFault(Start);

        Assert.Equal(first.Backoff, first.AfterFault(Start + 1).Backoff);
    }

    [Fact]
    public void AfterDelivery_DuringAPause_LetsItRunOnButResetsTheNext()
    {
        var standing = new NodeStanding().AfterFault(Start).AfterDelivery(Channel(0));

        Assert.True(standing.IsBackedOff(Start + 1));
        Assert.False(standing.HasFailedLately(Channel(0)));
    }

    [Fact]
    public void AfterComplaint_OneChannelAgainAndAgain_SetsTheNodeBackOnlyForIt()
    {
        var standing = AfterComplaints(new NodeStanding(), 0, 0, 0, 0);

        Assert.True(standing.IsBackedOffFor(Channel(0), Start));
        Assert.False(standing.IsBackedOffFor(Channel(1), Start));
    }

    [Fact]
    public void AfterComplaint_ThreeChannels_IsAFaultUnlessADeliveryCameBetween()
    {
        var accusedByTwo = AfterComplaints(new NodeStanding(), 0, 1);

        Assert.Equal(1, AfterComplaints(accusedByTwo, 2).Failed);
        Assert.Equal(0, AfterComplaints(accusedByTwo.AfterDelivery(Channel(3)), 2).Failed);
    }

    [Fact]
    public void AfterComplaint_ChannelsThatWerePushedOutOfTheList_DoNotCountAgain()
    {
        int[] channels = [.. Enumerable.Range(0, NodeStanding.MaxComplaints + NodeStanding.AccusersForFault)];
        var once = AfterComplaints(new NodeStanding(), channels);

        Assert.Equal(once.Failed, AfterComplaints(once, channels).Failed);
        Assert.Equal(NodeStanding.MaxComplaints, once.Complaints.Count);
    }

    private static ChannelId Channel(int number) => new(Hash.Of(BitConverter.GetBytes(number)));

    private static NodeStanding AfterComplaints(NodeStanding standing, params int[] channels) =>
        channels.Aggregate(standing, (each, channel) => each.AfterComplaint(Channel(channel), Start));
}
