namespace Kosto.Payments;

/// <summary>
/// When money is worth a transaction. For the native coin the defaults follow the gas price. A token's worth in gas
/// is unknown, so without amounts every token lock is claimed and none is withdrawn unasked.
/// </summary>
internal sealed record WatchPolicy
{
    /// <summary>A lock worth less is not claimed on chain. By default the gas of registering one secret, and zero on a development chain.</summary>
    public Amount? MinClaim { get; init; }

    /// <summary>The most that one channel may owe in such locks before it gets no more work. By default 20 times <see cref="MinClaim"/>.</summary>
    public Amount? MaxExposure { get; init; }

    /// <summary>A settled amount this large is withdrawn. By default 100 times the gas of doing so.</summary>
    public Amount? WithdrawAt { get; init; }

    /// <summary>The least time between withdrawals, so that a busy channel does not send one for every job.</summary>
    public long WithdrawEverySeconds { get; init; } = 60 * 60;
}
