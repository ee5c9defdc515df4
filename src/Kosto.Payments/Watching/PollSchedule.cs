namespace Kosto.Payments.Watching;

/// <summary>Why the chain is polled in a round.</summary>
internal enum PollReason
{
    /// <summary>The chain is not polled in this round.</summary>
    None,

    /// <summary>The idle interval has passed.</summary>
    Idle,

    /// <summary>A peer has named a channel, relies on a deposit, or brings work.</summary>
    Peer,

    /// <summary>The service needs it, as after its own transaction or a failed poll.</summary>
    Own,
}

/// <summary>
/// Decides in which rounds the chain is polled. Peers have an allowance, so that strangers cannot use up the provider's
/// quota. An idle interval of zero polls in every round.
/// </summary>
internal sealed class PollSchedule(long idleSeconds, TimeProvider clock)
{
    /// <summary>Peers may cause this many polls in a row, and then one in each <see cref="PeerPollSeconds"/>.</summary>
    public const int PeerPollBurst = 30;
    public const int PeerPollSeconds = 30;

    /// <summary>Work needs a recent view, but not a new one for each promise.</summary>
    private const int WorkPollSeconds = 15;
    private const int LongestRetrySeconds = 30;

    private long? _polledAt;
    private double _allowanceAtLastPoll = PeerPollBurst;
    private int _failures;

    private double SecondsSincePoll =>
        _polledAt is { } timestamp ? clock.GetElapsedTime(timestamp).TotalSeconds : double.MaxValue;

    private double PeerAllowance =>
        Math.Min(PeerPollBurst, _allowanceAtLastPoll + (SecondsSincePoll / PeerPollSeconds));

    public PollReason Decide(bool isNeeded, ChainDemand demand)
    {
        if (idleSeconds == 0 || _polledAt is null)
        {
            return PollReason.Own;
        }

        if (_failures > 0)
        {
            var backOffSeconds = Math.Pow(2, _failures - 1) - 1;
            var pauseSeconds = Math.Min(backOffSeconds, Math.Min(LongestRetrySeconds, idleSeconds));
            return SecondsSincePoll >= pauseSeconds ? PollReason.Own : PollReason.None;
        }

        if (isNeeded)
        {
            return PollReason.Own;
        }

        // Steady work leaves half of the allowance, for a payer that comes with a new channel or deposit.
        var isForWork = demand.HasWork && SecondsSincePoll >= WorkPollSeconds && PeerAllowance >= PeerPollBurst / 2;
        if (isForWork || (demand.WantsPoll && PeerAllowance >= 1))
        {
            return PollReason.Peer;
        }

        return SecondsSincePoll >= idleSeconds ? PollReason.Idle : PollReason.None;
    }

    public void NotePoll(PollReason reason, bool succeeded)
    {
        _allowanceAtLastPoll = PeerAllowance - (reason == PollReason.Peer ? 1 : 0);
        _polledAt = clock.GetTimestamp();
        _failures = succeeded ? 0 : _failures + 1;
    }
}
