using Kosto.Broker.Jobs;
using Kosto.Broker.Tests.Support;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;

namespace Kosto.Broker.Tests.Jobs;

public sealed class AdmissionTests
{
    private const long Day = 24 * 60 * 60;

    private static readonly AdmissionRefusals Refusals = new(isDirect: false);

    [Fact]
    public void Submit_JobWithinEveryRule_IsQueued()
    {
        using var rig = new BrokerRig();
        rig.AddNode();

        Assert.Equal(JobStatus.Queued, rig.Client.Submit(rig.Client.Payer.NewJob()).Status);
    }

    [Fact]
    public void Submit_WhileTheChainIsUnread_IsRefused()
    {
        using var rig = new BrokerRig();
        rig.Chain.Pass(Timing.MarginSeconds);

        AssertRefused(rig, Refusals.NoNewWork(rig.Broker.Watcher.Problem));
    }

    [Fact]
    public void Submit_FeeBelowTheBrokers_IsRefused()
    {
        using var rig = new BrokerRig(new BrokerOptions { FeePpm = 10_001 });

        AssertRefused(rig, AdmissionRefusals.FeeTooLow);
    }

    [Fact]
    public void Submit_DearerThanAChannelToANodeCarries_IsRefused()
    {
        using var rig = new BrokerRig(new BrokerOptions { NodeDeposit = new Amount(1_000_000) });

        AssertRefused(rig, AdmissionRefusals.TooDear(new Amount(500_000)));
    }

    [Fact]
    public void Submit_AtItsDeadline_IsRefused()
    {
        using var rig = new BrokerRig();
        var now = rig.Chain.Now;

        AssertRefused(
            rig, AdmissionRefusals.DeadlinePassed, terms => terms with { CreatedAt = now - 1, Deadline = now });
    }

    [Fact]
    public void Submit_DatedInTheFuture_IsRefused()
    {
        using var rig = new BrokerRig();

        AssertRefused(rig, AdmissionRefusals.DatedInTheFuture, terms => terms with { CreatedAt = terms.Deadline - 1 });
    }

    [Fact]
    public void Submit_TimeoutBeyondTheClientsWindow_IsRefused()
    {
        const long Window = 6 * 3600;
        using var rig = new BrokerRig(clientWindowSeconds: Window);

        AssertRefused(rig, AdmissionRefusals.TimeoutTooLong(Timing.MaxTimeoutSeconds(Window)));
    }

    [Fact]
    public void Submit_KeptTooLong_IsRefusedAndSoonForgotten()
    {
        using var rig = new BrokerRig();
        var refusal = AdmissionRefusals.KeptTooLong(rig.Options.MaxKeepSeconds);

        var job = AssertRefused(rig, refusal, terms => terms with { KeepUntil = terms.Deadline + (8 * Day) });

        Assert.InRange(job.ForgetAt, rig.Chain.Now, rig.Chain.Now + Day);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(MarketInfo.MaxManagers + 1)]
    public void Submit_WrongNumberOfEnvelopes_IsRefusedAndNoneIsStored(int count)
    {
        using var rig = new BrokerRig();

        var job = AssertRefused(
            rig,
            AdmissionRefusals.BadEnvelopes,
            send: sent => sent with { Envelopes = [.. Enumerable.Repeat(sent.Envelopes[0], count)] });

        Assert.Empty(job.Envelopes);
    }

    [Fact]
    public void Submit_TooManyNodesToAvoid_IsRefused()
    {
        using var rig = new BrokerRig();
        var avoid = new Address[Submission.MaxAvoided + 1];

        AssertRefused(rig, AdmissionRefusals.AvoidsTooMany, send: sent => sent with { Avoid = avoid });
    }

    [Fact]
    public void Submit_BeyondItsCreditFromAClientThatCannotPostABond_IsRefused()
    {
        var watch = new WatchPolicy { MinClaim = new Amount(1000), MaxExposure = new Amount(1000), UnbondedLocks = 0 };
        using var rig = new BrokerRig(new BrokerOptions { Watch = watch });

        AssertRefused(rig, AdmissionRefusals.NeedsBond, send: sent => sent with { PaysNodePrice = false });
    }

    [Fact]
    public void Submit_QueueIsFull_IsRefused()
    {
        using var rig = new BrokerRig(new BrokerOptions { MaxWaitingJobs = 1 });
        rig.AddNode();
        rig.Client.Submit(rig.Client.Payer.NewJob());

        AssertRefused(rig, Refusals.QueueFull(1));
    }

    [Fact]
    public void Submit_OnlyNodeIsAvoided_IsRefused()
    {
        using var rig = new BrokerRig();
        var node = rig.AddNode();
        var refusal = AdmissionRefusals.NoOffer("one node is one that the client avoids");

        AssertRefused(rig, refusal, send: sent => sent with { Avoid = [node.Address] });
    }

    [Fact]
    public void Submit_WithoutItsWorkLocks_ThrowsAndStoresNothing()
    {
        using var rig = new BrokerRig();
        var job = rig.Client.Payer.NewJob();
        var empty = rig.Client.Payer.Promise();

        var error = Assert.Throws<KostoException>(() => rig.Client.Submit(job, sent => sent with { Promise = empty }));

        Assert.Equal(KostoError.ProtocolViolation, error.Error);
        Assert.Null(rig.Stored(job));
    }

    private static Job AssertRefused(
        BrokerRig rig, Problem refusal, Func<Terms, Terms> change = null, Func<Submission, Submission> send = null)
    {
        var job = rig.Client.Payer.NewJob(change);

        Assert.Equal(refusal, rig.Client.Submit(job, send).Failure);
        LockAssert.GivenBack(rig.WorkLock(job, 0));
        LockAssert.GivenBack(rig.WorkLock(job, 1));
        return rig.Stored(job);
    }
}
