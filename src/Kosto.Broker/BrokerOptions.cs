using Kosto.Attestation.Policy;
using Kosto.Broker.Jobs;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;

namespace Kosto.Broker;

internal sealed record BrokerOptions
{
    /// <summary>The one currency that it deals in.</summary>
    public Address Token { get; init; } = Address.NativeCoin;

    /// <summary>The account is a node's, which takes jobs for itself alone.</summary>
    public bool Direct { get; init; }

    public int FeePpm { get; init; } = 10_000;

    /// <summary>The most that a channel to a node is topped up by at a time.</summary>
    public Amount NodeDeposit { get; init; } = new(20_000_000_000_000_000);

    /// <summary>What a channel to a node opens with. By default an eighth of <see cref="NodeDeposit"/>.</summary>
    public Amount? FirstNodeDeposit { get; init; }

    /// <summary>
    /// The gas that one machine's channels may cost beyond the fees on its work. It is enough for two channels and two
    /// top-ups.
    /// </summary>
    public long NodeGasAllowance { get; init; } = 600_000;

    /// <summary>
    /// The most that may lie unspent in all channels to nodes, which bounds what strangers can tie up.
    /// </summary>
    public Amount MaxCommitted { get; init; } = new(1_000_000_000_000_000_000);

    public long NodeWindowSeconds { get; init; } = Timing.DefaultWindowSeconds;

    /// <summary>The least time between two channels to one node, since each costs the broker gas.</summary>
    public long ReopenAfterSeconds { get; init; } = 60 * 60;

    /// <summary>A node that is silent for this long has lost its attempts.</summary>
    public long NodeLostSeconds { get; init; } = 60;

    /// <summary>An order that a node has not fetched after this long is taken back, at no cost to the job.</summary>
    public long FetchSeconds { get; init; } = 15;

    /// <summary>
    /// An attempt that shows no new step for this long, plus the time that its sizes call for, is taken back.
    /// </summary>
    public long StepSeconds { get; init; } = 60;

    /// <summary>A node that is silent for this long has its channel closed and is forgotten.</summary>
    public long NodeGoneSeconds { get; init; } = 7 * 24 * 60 * 60;

    public long MaxKeepSeconds { get; init; } = 7 * 24 * 60 * 60;

    /// <summary>The most that the programs and shared inputs of delivered jobs may hold together.</summary>
    public long CacheBytes { get; init; } = KeptBlobs.DefaultMaxBytes;

    public int MaxWaitingJobs { get; init; } = 100_000;

    public int MaxNodes { get; init; } = 10_000;

    /// <summary>What a node must pass to register, apart from each client's own policy.</summary>
    public AttestationPolicy? NodePolicy { get; init; }

    /// <summary>
    /// Whether a node must prove that its key handler is its own, and be the only one on its machine. By default
    /// wherever gas is money.
    /// </summary>
    public bool? RequiresProof { get; init; }

    /// <summary>
    /// Accounts that the operator vouches for, which need neither: nodes of release 0.1.0, and neighbours on a cloud's
    /// host.
    /// </summary>
    public IReadOnlyList<Address> AllowedNodes { get; init; } = [];

    public WatchPolicy Watch { get; init; } = new();

    public TimeSpan TickInterval { get; init; } = TimeSpan.FromSeconds(4);

    /// <summary>Names this replica among those that share a store, and stays the same across its restarts.</summary>
    public string Replica { get; init; } = "default";

    public Amount OpeningDeposit => Amount.Min(NodeDeposit, FirstNodeDeposit ?? NodeDeposit.ScaleUp(1, 8));

    /// <summary>What a channel that is kept topped up can always promise.</summary>
    public Amount MaxNodePay => NodeDeposit.Scale(1, 2);
}
