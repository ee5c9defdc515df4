using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Enclave.Stdio;
using Kosto.Enclave.Tests.Support;
using Microsoft.Extensions.Time.Testing;

namespace Kosto.Enclave.Tests.Stdio;

public sealed class StepSenderTests
{
    private readonly List<long> _sent = [];
    private readonly FakeTimeProvider _time = new();
    private readonly StepSender _sender;

    public StepSenderTests() => _sender = new StepSender(opening => _sent.Add(opening.Units.Count), _time);

    [Fact]
    public void Earned_HostIsBusy_SendsOnlyTheLatestOnceItIsFree()
    {
        Earn(1, 2, 3);
        _sender.Taken();
        _sender.Taken();
        Earn(4);

        Assert.Equal([1, 3, 4], _sent);
    }

    [Fact]
    public void Flush_FinalOpening_GoesAtOnceAndNothingFollowsIt()
    {
        Earn(1, 2);
        _sender.Flush(Step(3));
        _sender.Taken();

        Assert.Equal([1, 3], _sent);
    }

    [Fact]
    public void PaidWork_HostStopsTakingSteps_StopsTheGuestWithTheLastStepInHand()
    {
        var farAhead = StepSender.MaxLeadUnits + 2;
        Earn(1, farAhead);
        _time.Advance(StepSender.HostTimeout * 2);

        Refusals.Refused(KostoError.Unavailable, "took no step", () => Earn(farAhead + 1));
        _sender.Flush();
        Assert.Equal([1, farAhead + 1], _sent);
    }

    [Fact]
    public void Earned_AfterTheMachineWasSuspended_CarriesOn()
    {
        Earn(1);
        _time.Advance(TimeSpan.FromHours(8));
        Earn(2);
        _sender.Taken();

        Assert.Equal([1, 2], _sent);
    }

    private static Opening Step(long units) => new(new Units(units), Entropy.System.NewSecret(), []);

    private void Earn(params long[] steps) => Array.ForEach(steps, units => _sender.Earned(Step(units)));
}
