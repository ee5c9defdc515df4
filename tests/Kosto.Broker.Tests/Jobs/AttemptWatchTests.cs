using Kosto.Broker.Jobs;
using Kosto.Broker.Tests.Support;
using Kosto.BrokerApi.Messages;

namespace Kosto.Broker.Tests.Jobs;

public sealed class AttemptWatchTests : IDisposable
{
    private readonly BrokerRig _rig = new();
    private readonly ScriptedNode _node;

    public AttemptWatchTests() => _node = _rig.AddNode();

    [Fact]
    public void Check_OrderNeverFetched_IsRetractedAndUsesNoAttempt()
    {
        var job = _rig.Start();

        _rig.Pass(_rig.Options.FetchSeconds + 5);

        Assert.Equal((JobStatus.Queued, 0), (_rig.Stored(job).Status, _rig.Stored(job).Attempts.Count));
        Assert.Null(_rig.MirrorOf(_rig.WorkLock(job).Lock, _node));
        Assert.Equal(Amount.Zero, _rig.WorkLock(job).Stake());
    }

    [Fact]
    public void OnNodeLost_OrderWasFetched_FailsTheAttemptAndKeepsItsMirror()
    {
        var job = _rig.Start();
        _node.Sync();

        _rig.Pass(_rig.Options.NodeLostSeconds + 1);

        Assert.Equal(Failures.NodeLost, _rig.Stored(job).Attempts[0].Failure);
        Assert.NotNull(_rig.MirrorOf(_rig.WorkLock(job).Lock, _node));
        LockAssert.Open(_rig.WorkLock(job));
    }

    [Fact]
    public void OnNodeLost_TheBrokersStoreHasJustFailed_BlamesNobody()
    {
        var job = _rig.Start();
        _node.Sync();
        _rig.Chain.Pass(_rig.Options.NodeLostSeconds);
        _rig.Broker.NodeRegistry.NoteStoreFailure();

        _rig.Pass(10);

        Assert.Equal(JobStatus.Running, _rig.Stored(job).Status);
    }

    [Fact]
    public void Check_ConnectedNodeShowsNoStep_TakesTheAttemptBackOnlyOnceItsTimeIsUp()
    {
        var job = _rig.Start();

        _rig.Pass(_rig.Options.StepSeconds - 10, _node);
        Assert.Equal(JobStatus.Running, _rig.Stored(job).Status);

        _rig.Pass(20, _node);
        Assert.Equal(Failures.Stalled, _rig.Stored(job).Attempts[0].Failure);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Check_FinishedAndItsNodeLongSilent_RunsAgainOnlyIfAnotherNodeCould(bool hasOtherNode)
    {
        var job = _rig.RunOn(_node).Job;
        ScriptedNode[] others = hasOtherNode ? [_rig.AddNode("other")] : [];

        _rig.Pass((AttemptWatch.SilencesBeforeRerun * _rig.Options.NodeLostSeconds) + 1, others);

        Assert.Equal(hasOtherNode ? JobStatus.Queued : JobStatus.Ready, _rig.Stored(job).Status);
    }

    [Fact]
    public void Check_ResultWaitsPastTheDeadline_GivesBackTheLockForTheRetry()
    {
        var job = _rig.RunOn(_node).Job;

        _rig.Pass(job.Terms.Deadline - _rig.Chain.Now, _node);

        Assert.Equal(JobStatus.Ready, _rig.Stored(job).Status);
        LockAssert.GivenBack(_rig.WorkLock(job, 1));
    }

    public void Dispose() => _rig.Dispose();
}
