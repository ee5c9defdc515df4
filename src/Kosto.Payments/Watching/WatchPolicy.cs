using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Contract;
using Kosto.Protocol.Channels;

namespace Kosto.Payments.Watching;

/// <summary>
/// When money is worth a transaction, and how far a payee trusts its payers. For the native coin the defaults follow
/// the gas price. A token's worth in gas is unknown, so where gas is money a token needs <see cref="MinClaim"/>,
/// <see cref="MaxExposure"/> and <see cref="WithdrawAt"/>.
/// </summary>
internal sealed record WatchPolicy
{
    public const int DefaultUnbondedLocks = 4;

    /// <summary>A sixth of the margin in which a secret must be registered.</summary>
    public const long DefaultMaxBlockAgeSeconds = 5 * 60;

    /// <summary>A thirtieth of the margin. At four calls a poll, that is under 6,000 calls a day.</summary>
    public const long DefaultPollSeconds = 60;

    /// <summary>
    /// What claiming one lock costs. By default the gas of registering one secret, and zero where gas is free.
    /// </summary>
    public Amount? MinClaim { get; init; }

    /// <summary>
    /// The most that a node may lose to one broker, and the most credit that one client's channel gets.
    /// </summary>
    public Amount? MaxExposure { get; init; }

    /// <summary>A node's limit for one broker, in claims, unless <see cref="MaxExposure"/> is set.</summary>
    public int ExposureClaims { get; init; } = 20;

    /// <summary>A settled amount this large is withdrawn. By default 100 times the gas of doing so.</summary>
    public Amount? WithdrawAt { get; init; }

    /// <summary>The least time between withdrawals, so that a busy channel does not send one for every job.</summary>
    public long WithdrawEverySeconds { get; init; } = 60 * 60;

    /// <summary>
    /// How many jobs a client may run beyond its credit without a bond, which a client of release 0.1.0 cannot post.
    /// </summary>
    public int UnbondedLocks { get; init; } = DefaultUnbondedLocks;

    /// <summary>
    /// The shortest window of a new channel, which is how long the payee may be away. It is 3 days by default where
    /// gas is money.
    /// </summary>
    public long? MinWindowSeconds { get; init; }

    /// <summary>
    /// Trading stops while the chain's newest block is older. There is no default on a development chain, which may
    /// mine on demand.
    /// </summary>
    public long? MaxBlockAgeSeconds { get; init; }

    /// <summary>
    /// A broker's margin for its jobs. A node works for no broker with a shorter one, and uses it for its direct jobs.
    /// </summary>
    public Margin Margin { get; init; }

    /// <summary>
    /// The time between polls of the chain while nothing calls for one. By default a development chain is polled in
    /// every round.
    /// </summary>
    public long? PollSeconds { get; init; }

    /// <summary>
    /// Whether to send a <see cref="Heartbeat"/>. By default only a chain that may mine no empty blocks gets one.
    /// </summary>
    public bool? SendsHeartbeat { get; init; }

    /// <summary>Takes no work until every event of the contract has been read.</summary>
    public bool NeedsFullHistory { get; init; }

    /// <summary>Whether gas costs anything real. By default it does on every chain but a development one.</summary>
    public bool? GasIsMoney { get; init; }

    public bool IsGasMoneyOn(Deployment deployment) => GasIsMoney ?? !deployment.IsDevelopment();

    public long MinWindowOn(Deployment deployment) =>
        MinWindowSeconds ?? (IsGasMoneyOn(deployment) ? Timing.DefaultWindowSeconds : 0);

    public long MaxBlockAgeOn(Deployment deployment) =>
        MaxBlockAgeSeconds ?? (IsGasMoneyOn(deployment) ? DefaultMaxBlockAgeSeconds : long.MaxValue);

    public long PollSecondsOn(Deployment deployment)
    {
        var wanted = PollSeconds ?? (deployment.IsDevelopment() ? 0 : DefaultPollSeconds);

        // A healthy chain's newest block must never seem too old between two polls.
        return Math.Min(wanted, MaxBlockAgeOn(deployment) / 4);
    }

    public bool SendsHeartbeatOn(Deployment deployment) =>
        SendsHeartbeat ?? (!deployment.IsDevelopment() && !KnownChains.Of(deployment.ChainId).MinesEmptyBlocks);

    /// <summary>
    /// Refuses a token market that cannot tell what is worth its gas. Each lock of one unit would cost it a
    /// transaction.
    /// </summary>
    public void RequireThresholds(Address token, Deployment deployment)
    {
        var isComplete = MinClaim > Amount.Zero && MaxExposure is not null && WithdrawAt is not null;
        if (token != Address.NativeCoin && IsGasMoneyOn(deployment) && !isComplete)
        {
            throw new KostoException(
                KostoError.InvalidInput,
                "Kosto cannot know what gas costs in a token, "
                + "so a token market needs --min-claim above zero, --max-exposure and --withdraw-at.",
                $"Give --min-claim as what {GasCosts.Claim:N0} gas costs in the token today, "
                + "--max-exposure as about 25 times that, and --withdraw-at as about 100 times.");
        }
    }
}
