using Kosto.Attestation.Certificates;
using Kosto.Common.Policies;
using Kosto.Core.Jobs;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;

namespace Kosto.BrokerApi.Messages;

/// <summary>What a broker tells anyone. Only the certificates can be checked; the rest is its word.</summary>
/// <param name="Broker">Its account, which channels are opened to.</param>
/// <param name="Deployment">Its chain and contract.</param>
/// <param name="Now">Its reading of the chain's time, in Unix seconds.</param>
/// <param name="Token">The currency that it deals in.</param>
/// <param name="FeePpm">Its share of every payment, in millionths.</param>
/// <param name="MaxNodePay">The most that it will promise a node for one attempt.</param>
/// <param name="MaxTimeoutSeconds">The longest job that its channels to nodes cover.</param>
/// <param name="MaxKeepSeconds">How long after a job's deadline it will keep the result.</param>
/// <param name="Managers">
/// The attestation manager of each of its replicas, or the key handler of a node that is paid directly.
/// </param>
/// <param name="Offers">
/// The nodes that are connected, funded and in good standing, cheapest first. If there is none, all that are connected.
/// </param>
internal sealed record MarketInfo(
    Address Broker,
    Deployment Deployment,
    long Now,
    Address Token,
    int FeePpm,
    Amount MaxNodePay,
    long MaxTimeoutSeconds,
    long MaxKeepSeconds,
    IReadOnlyList<EnclaveCertificate> Managers,
    IReadOnlyList<ListedOffer> Offers)
{
    public const int MaxManagers = 16;
    public const int MaxOffers = 1000;

    /// <summary>The other connected nodes, which get only what none of <see cref="Offers"/> can serve.</summary>
    public IReadOnlyList<ListedOffer> ReserveOffers { get; init; } = [];

    /// <summary>
    /// It takes a bid as a ceiling and honours a list of nodes to avoid. A broker of release 0.1.0 does neither.
    /// </summary>
    public bool ChargesNodePrice { get; init; }

    /// <summary>The shortest window of a new channel that it accepts.</summary>
    public long MinWindowSeconds { get; init; }

    /// <summary>The newest version of the terms that it takes. A broker of release 0.1.0 does not say.</summary>
    public int TermsVersion { get; init; } = Terms.FirstVersion;

    /// <summary>The P-256 key with which it signs for the checkpoints that it has stored.</summary>
    public byte[]? CheckpointKey { get; init; }

    /// <summary>
    /// Whether this is a node, which runs the jobs itself. A false claim gains nothing: the role is part of what is
    /// attested.
    /// </summary>
    public bool IsDirect() => Managers is [{ Role: EnclaveRole.KeyHandler }];
}

internal sealed record ListedOffer(Address Node, Offer Offer, TeeKind Tee, int FreeSlots)
{
    /// <summary>
    /// What its key handler's evidence says, so that a client can leave out the nodes that its policy would refuse.
    /// </summary>
    public EnclaveSummary? Enclave { get; init; }

    /// <summary>How many results it has delivered through this broker.</summary>
    public long Delivered { get; init; }

    /// <summary>How many of its attempts have failed by its own fault.</summary>
    public long Failed { get; init; }
}
