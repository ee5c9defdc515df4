using Kosto.Broker.Jobs;
using Kosto.Broker.Tests.Support;
using Kosto.BrokerApi.Messages;
using Kosto.Testing.Fakes.Enclaves;
using Kosto.Testing.Fakes.Markets;

namespace Kosto.Broker.Tests.Jobs;

public sealed class JobRecoveryTests : IDisposable
{
    private readonly BrokerRig _rig = new();
    private readonly ScriptedNode _node;

    public JobRecoveryTests() => _node = _rig.AddNode();

    [Fact]
    public void Fail_RunningJob_GivesBackOnlyTheLockWithoutAMirror()
    {
        var job = _rig.Start();

        _rig.Client.Api.CancelAsync(job.Terms.ComputeId(), default).Finished();

        Assert.Equal(Failures.Cancelled, _rig.Stored(job).Failure);
        LockAssert.Open(_rig.WorkLock(job, 0));
        LockAssert.GivenBack(_rig.WorkLock(job, 1));
        Assert.Equal(0, _node.Record.Running);
    }

    [Fact]
    public void Fail_JobInDelivery_ChangesNothing()
    {
        var job = _rig.RunOn(_node).Job;
        _rig.Client.Collect(_rig.Stored(job));

        var view = _rig.Client.Api.CancelAsync(job.Terms.ComputeId(), default).Finished();

        Assert.Equal(JobStatus.Delivering, view.Status);
    }

    [Theory]
    [InlineData(1, false)]
    [InlineData(2, true)]
    public void FailAttempt_ReportedByTheNode_IsAComplaintAndIsRetriedIfItMayBe(int attempts, bool isRetried)
    {
        var job = _rig.Start(attempts);

        ReportFailure(job, attempt: 0);

        Assert.Equal(isRetried ? JobStatus.Queued : JobStatus.Failed, _rig.Stored(job).Status);
        Assert.Equal((0, 1), (_node.Record.Standing.Failed, _node.Record.Standing.Complaints.Count));
    }

    [Fact]
    public void GiveUpRunning_AnEarlierSecretWasWithheld_OffersThatResultAgain()
    {
        var job = _rig.RunOn(_node).Job;
        var delivery = _rig.Client.Collect(_rig.Stored(job));
        _node.Resolve(delivery, opening: null);
        _node.Sync();
        _rig.Dispatch();

        ReportFailure(job, attempt: 1);

        Assert.True(_rig.Stored(job).IsAt(0, JobStatus.Ready));
    }

    [Fact]
    public void OnDue_StillQueuedAtItsDeadline_FailsAtNoCost()
    {
        var job = _rig.Client.Payer.NewJob();
        _rig.Client.Submit(job);

        _rig.Pass(job.Terms.Deadline - _rig.Chain.Now);

        Assert.Equal(Failures.Deadline(JobStatus.Queued), _rig.Stored(job).Failure);
        LockAssert.GivenBack(_rig.WorkLock(job));
    }

    [Fact]
    public void OnDue_ResultKeptLongEnoughByTheLocalClockAlone_WaitsForTheChain()
    {
        var job = _rig.RunOn(_node, attempts: 1).Job;

        _rig.Chain.Clock.Advance(TimeSpan.FromSeconds(job.Terms.KeepUntil - _rig.Chain.Now));
        _rig.Write(writer => _rig.Broker.Upkeep(writer, hasWatched: false));
        Assert.Equal(JobStatus.Ready, _rig.Stored(job).Status);

        _rig.Pass(1);
        Assert.Equal(Failures.Uncollected, _rig.Stored(job).Failure);
    }

    public void Dispose() => _rig.Dispose();

    private void ReportFailure(TestJob job, int attempt)
    {
        var failure = new Problem(KostoError.JobFailed, "The runner died.");
        _node.Sync(new AttemptReport(job.Terms.ComputeId(), attempt, Step: null, Receipt: null, failure));
    }
}
