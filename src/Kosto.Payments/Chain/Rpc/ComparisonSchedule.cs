namespace Kosto.Payments.Chain.Rpc;

/// <summary>
/// Decides when to compare the endpoints' newest blocks: seldom while the one in use keeps up, and soon once it seems
/// not to.
/// </summary>
internal sealed class ComparisonSchedule(TimeProvider time)
{
    /// <summary>
    /// The longest time between comparisons. It also bounds how long a preferred endpoint stays unused once it is well
    /// again.
    /// </summary>
    private static readonly TimeSpan Routine = TimeSpan.FromMinutes(5);

    /// <summary>A little more than a block of Ethereum, the slowest of the known chains.</summary>
    private static readonly TimeSpan Stall = TimeSpan.FromSeconds(15);

    /// <summary>An endpoint whose blocks arrive, but are older than this, may be trailing the chain.</summary>
    private static readonly TimeSpan OldBlock = TimeSpan.FromMinutes(1);

    private readonly Lock _gate = new();
    private long? _comparedAt;
    private long _highest = -1;
    private long _advancedAt;
    private bool _isSuspect;
    private TimeSpan _suspectInterval = Stall;

    /// <summary>Whether the newest block has stood still for longer than a block should take.</summary>
    public bool IsStalled { get; private set; }

    /// <summary>Notes the newest block as the endpoint in use gave it.</summary>
    public void Note(long number, long blockTime)
    {
        lock (_gate)
        {
            if (number > _highest)
            {
                _highest = number;
                _advancedAt = time.GetTimestamp();
            }

            IsStalled = time.GetElapsedTime(_advancedAt) >= Stall;
            var ageSeconds = time.GetUtcNow().ToUnixTimeSeconds() - blockTime;
            _isSuspect = IsStalled || ageSeconds > OldBlock.TotalSeconds;
            if (!_isSuspect)
            {
                _suspectInterval = Stall;
            }
        }
    }

    /// <summary>Whether a comparison is due, which is then noted as made.</summary>
    public bool TakeTurn()
    {
        lock (_gate)
        {
            if (_comparedAt is { } last && time.GetElapsedTime(last) < (_isSuspect ? _suspectInterval : Routine))
            {
                return false;
            }

            // A chain that is only quiet looks stuck for as long as it stays so, and must not use up the providers'
            // quotas.
            if (_isSuspect)
            {
                _suspectInterval = _suspectInterval * 2 < Routine ? _suspectInterval * 2 : Routine;
            }

            _comparedAt = time.GetTimestamp();
            return true;
        }
    }
}
