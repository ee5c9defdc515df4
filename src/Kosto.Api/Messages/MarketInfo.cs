using Kosto.Attestation;
using Kosto.Protocol;

namespace Kosto.Api;

/// <summary>What a broker tells anyone. Only the certificates can be checked; the rest is its word.</summary>
/// <param name="Broker">Its account, which channels are opened to.</param>
/// <param name="Deployment">Its chain and contract.</param>
/// <param name="Now">Its reading of the chain's time, in Unix seconds.</param>
/// <param name="Token">The currency that it deals in.</param>
/// <param name="FeePpm">Its share of every payment, in millionths.</param>
/// <param name="MaxNodePay">The most that it will promise a node for one attempt.</param>
/// <param name="MaxTimeoutSeconds">The longest job that its channels to nodes cover.</param>
/// <param name="MaxKeepSeconds">How long after a job's deadline it will keep the result.</param>
/// <param name="Managers">The attestation manager of each of its replicas, or the key handler of a node that is paid directly.</param>
/// <param name="Offers">The nodes that are connected, cheapest first.</param>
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

    /// <summary>Whether this is a node, which runs the jobs itself. A false claim gains nothing: the role is part of what is attested.</summary>
    public bool IsDirect() => Managers is [{ Role: EnclaveRole.KeyHandler }];
}

internal sealed record ListedOffer(Address Node, Offer Offer, TeeKind Tee, int FreeSlots);
