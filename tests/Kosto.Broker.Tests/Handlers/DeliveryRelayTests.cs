using Kosto.Broker.Jobs;
using Kosto.Broker.Tests.Support;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Payments.Chain.Following;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Testing.Fakes.Enclaves;

namespace Kosto.Broker.Tests.Handlers;

public sealed class DeliveryRelayTests : IDisposable
{
    private readonly BrokerRig _rig = new();
    private readonly ScriptedNode _node;
    private readonly TestJob _job;

    public DeliveryRelayTests()
    {
        _node = _rig.AddNode();
        _job = _rig.RunOn(_node).Job;
    }

    [Fact]
    public void Collect_SafeLock_IsMirroredToExpireOneMarginSooner()
    {
        var delivery = _rig.Client.Collect(_rig.Stored(_job));

        Assert.Equal(JobStatus.Delivering, _rig.Stored(_job).Status);
        Assert.Equal(delivery.Expiry - Timing.MarginSeconds, _rig.MirrorOf(delivery, _node).Expiry);
    }

    [Fact]
    public void Collect_NodeRevealsTheSecret_DeliversWithoutWaitingForItsAcknowledgement()
    {
        var delivery = _rig.Client.Collect(_rig.Stored(_job));
        var secret = Opening.OfDelivery(_job.DeliverySecret);

        _node.Resolve(delivery, secret);

        Assert.Equal(JobStatus.Delivered, _rig.Stored(_job).Status);
        LockAssert.ResolvedWith(secret, _rig.Held(delivery));
        Assert.Equal(1, _node.Record.Standing.Delivered);
    }

    [Fact]
    public void Collect_NodeWithholdsTheSecret_GivesTheLockBackOnceTheMirrorIsDead()
    {
        var delivery = _rig.Client.Collect(_rig.Stored(_job));

        _node.Resolve(delivery, opening: null);
        LockAssert.Open(_rig.Held(delivery));

        _node.Sync();
        LockAssert.GivenBack(_rig.Held(delivery));
        Assert.Equal(Failures.Withheld, _rig.Stored(_job).Attempts[0].Failure);
    }

    [Theory]
    [InlineData(Timing.DeliveryLockSeconds - Timing.MarginSeconds)]
    [InlineData(Timing.DeliveryLockSeconds + (2 * Timing.MarginSeconds))]
    public void Collect_LockTooShortOrTooLong_IsGivenBack(long expiresInSeconds)
    {
        var delivery = _rig.Client.Collect(_rig.Stored(_job), expiresInSeconds);

        LockAssert.GivenBack(_rig.Held(delivery));
        Assert.Equal(JobStatus.Ready, _rig.Stored(_job).Status);
    }

    [Fact]
    public void Collect_NodeIsLostAndAnotherIsConnected_GivesTheLockBackAndRunsAgain()
    {
        _rig.Pass(_rig.Options.NodeLostSeconds + 1, _rig.AddNode("other"));

        var delivery = _rig.Client.Collect(_rig.Stored(_job));

        LockAssert.GivenBack(_rig.Held(delivery));
        Assert.Equal(JobStatus.Queued, _rig.Stored(_job).Status);
    }

    [Fact]
    public void Collect_AGapAppearsAfterThereWasNone_MirrorsNothingUntilTheContractWasAsked()
    {
        _rig.Client.Collect(_rig.Stored(_job), expiresInSeconds: 60);
        var startedAt = new ConfirmedTime(_rig.Chain.Now);
        var gap = new HistoryGap(Block: 1, startedAt, HistoryPosition.At(1, 1), IsRestored: false, OwedLocks: false);
        _rig.Write(writer => writer.Put(ChainTables.Gap, gap));

        var error = Assert.Throws<KostoException>(() => _rig.Client.Collect(_rig.Stored(_job)));
        Assert.Equal(KostoError.Unavailable, error.Error);

        var delivery = _rig.Client.Collect(_rig.Stored(_job), Timing.DeliveryLockSeconds + 1);
        Assert.NotNull(_rig.MirrorOf(delivery, _node));
    }

    public void Dispose() => _rig.Dispose();
}
