namespace Kosto.Payments.Watching;

/// <summary>Why the chain is read in a round.</summary>
internal enum LookReason
{
    /// <summary>It is not.</summary>
    None,

    /// <summary>The idle interval has passed.</summary>
    Idle,

    /// <summary>A peer has named a channel, relies on a deposit, or brings work.</summary>
    Peer,

    /// <summary>The service needs it, as after its own transaction or a failed look.</summary>
    Own,
}

/// <summary>Decides in which rounds the chain is read. An interval of zero reads it in every one.</summary>
internal sealed class PollSchedule(long idleSeconds, TimeProvider clock)
{
    /// <summary>Peers may cause this many looks in a row, and then one for each <see cref="PeerLookSeconds"/>.</summary>
    public const int PeerLookBurst = 30;
    public const int PeerLookSeconds = 30;

    /// <summary>Work needs a recent view, but not a new one for each promise.</summary>
    private const int WorkLookSeconds = 15;
    private const int LongestRetrySeconds = 30;

    private long? _lookedAt;
    private double _peerLooks = PeerLookBurst;
    private int _failures;

    private double SecondsSinceLook => _lookedAt is { } then ? clock.GetElapsedTime(then).TotalSeconds : double.MaxValue;

    private double PeerLooks => Math.Min(PeerLookBurst, _peerLooks + (SecondsSinceLook / PeerLookSeconds));

    public LookReason Decide(bool isNeeded, ChainDemand demand)
    {
        if (idleSeconds == 0 || _lookedAt is null)
        {
            return LookReason.Own;
        }

        if (_failures > 0)
        {
            var pause = Math.Min(Math.Pow(2, _failures - 1) - 1, Math.Min(LongestRetrySeconds, idleSeconds));
            return SecondsSinceLook >= pause ? LookReason.Own : LookReason.None;
        }

        if (isNeeded)
        {
            return LookReason.Own;
        }

        // Steady work leaves half of the allowance, for a payer that comes with a new channel or deposit.
        var isForWork = demand.HasWork && SecondsSinceLook >= WorkLookSeconds && PeerLooks >= PeerLookBurst / 2;
        if (isForWork || (demand.WantsLook && PeerLooks >= 1))
        {
            return LookReason.Peer;
        }

        return SecondsSinceLook >= idleSeconds ? LookReason.Idle : LookReason.None;
    }

    public void NoteLook(LookReason reason, bool succeeded)
    {
        _peerLooks = PeerLooks - (reason == LookReason.Peer ? 1 : 0);
        _lookedAt = clock.GetTimestamp();
        _failures = succeeded ? 0 : _failures + 1;
    }
}
