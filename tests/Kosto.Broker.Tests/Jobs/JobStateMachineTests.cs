using Kosto.Broker.Handlers;
using Kosto.Broker.Jobs;
using Kosto.Broker.Tests.Support;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Storage;
using Kosto.Testing.Fakes.Enclaves;

namespace Kosto.Broker.Tests.Jobs;

public sealed class JobStateMachineTests : IDisposable
{
    private readonly BrokerRig _rig = new();

    /// <summary>The ceiling is 1,000,000, of which 80% is for the work. The node's price is half of it.</summary>
    [Theory]
    [InlineData(false, 400_000, 396_000)]
    [InlineData(true, 800_000, 792_000)]
    public void Assign_ToANode_MirrorsTheLockAtItsPriceLessTheFee(bool isLegacy, ulong asked, ulong mirrored)
    {
        var node = _rig.AddNode(isLegacy: isLegacy);

        var work = _rig.WorkLock(_rig.Start());

        Assert.Equal(new Amount(asked), work.AskedCap);
        Assert.Equal(new Amount(mirrored), _rig.MirrorOf(work.Lock, node).Cap);
    }

    [Fact]
    public void Assign_ClientsLockWasGivenBack_FailsTheJobAndMirrorsNothing()
    {
        var node = _rig.AddNode();
        var job = _rig.Client.Payer.NewJob();
        _rig.Client.Submit(job);
        var stored = _rig.Stored(job);
        _rig.Write(writer => new LockMirrors(writer, _rig.Broker.Party).GiveBackUnusedWorkLocks(stored));

        _rig.Dispatch();

        Assert.Equal(Failures.Unfunded, _rig.Stored(job).Failure);
        Assert.Null(_rig.MirrorOf(_rig.WorkLock(job).Lock, node));
    }

    [Fact]
    public void RecordStep_TrueOpening_IsKeptWithTheClientsLock()
    {
        var node = _rig.AddNode();
        var run = node.Run(_rig.Start());

        node.Sync(StepReport(run, run.Steps[0]));

        LockAssert.Open(_rig.WorkLock(run.Job));
        Assert.Equal(run.Steps[0].Units, _rig.WorkLock(run.Job).Opening.Units);
    }

    [Fact]
    public void RecordCompiling_NodeSaysSo_TheClientIsToldUntilTheNextStepAndOnlyOnce()
    {
        var node = _rig.AddNode();
        var run = node.Run(_rig.Start());
        string Reason() => _rig.Read(reader => new ClientViews(_rig.Broker).Of(reader, reader.Find(Job.Table, run.Receipt.Job))).Reason;

        node.Sync(StepReport(run, null) with { IsCompiling = true });
        Assert.Contains("compiling", Reason());

        node.Sync(StepReport(run, run.Steps[0]) with { IsCompiling = true });
        Assert.Null(Reason());
    }

    [Fact]
    public void RecordStep_FalseOpening_IsIgnored()
    {
        var node = _rig.AddNode();
        var run = node.Run(_rig.Start());

        node.Sync(StepReport(run, run.Steps[0] with { Units = run.Final.Units }));

        Assert.Null(_rig.WorkLock(run.Job).Opening);
    }

    [Fact]
    public void RecordReceipt_ResultWasNotUploaded_FailsTheAttemptAsTheNodesFault()
    {
        var node = _rig.AddNode();
        var run = node.Run(_rig.Start());

        node.Sync(StepReport(run, run.Final) with { Receipt = run.Signed });

        Assert.Equal(Failures.BadReceipt, _rig.Stored(run.Job).Attempts[0].Failure);
        Assert.Equal(1, node.Record.Standing.Failed);
    }

    [Fact]
    public void OnFolded_WorkMirror_LeavesTheClientsLockOpenUntilTheMirrorIsDead()
    {
        var node = _rig.AddNode();
        var run = _rig.RunOn(node);
        var work = _rig.WorkLock(run.Job).Lock;

        node.Resolve(work, run.Final);
        Assert.Null(_rig.MirrorOf(work, node));
        LockAssert.Open(_rig.Held(work));

        node.Sync();
        LockAssert.ResolvedWith(run.Final, _rig.Held(work));
    }

    [Fact]
    public void OnDead_MirrorWithoutAStep_QueuesTheRetryAtNoCost()
    {
        var node = _rig.AddNode();
        var job = _rig.Start();
        node.Sync();

        node.Resolve(_rig.WorkLock(job).Lock, opening: null);
        node.Sync();

        Assert.Equal(JobStatus.Queued, _rig.Stored(job).Status);
        Assert.Equal(Failures.Declined, _rig.Stored(job).Attempts[0].Failure);
        LockAssert.GivenBack(_rig.WorkLock(job));
    }

    public void Dispose() => _rig.Dispose();

    private static AttemptReport StepReport(TestRun run, Opening step) =>
        new(run.Receipt.Job, run.Receipt.Attempt, step, Receipt: null, Failure: null);
}
