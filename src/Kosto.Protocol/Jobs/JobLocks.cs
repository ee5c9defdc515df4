using System.Diagnostics.CodeAnalysis;
using Kosto.Core.Jobs;
using Kosto.Protocol.Channels;

namespace Kosto.Protocol.Jobs;

/// <summary>
/// The locks of a job. Each party derives them from the terms, and accepts no others. For work and for delivery alike,
/// the client signs a lock to the broker at its ceiling, the broker asks for it only the node's price with the fee, and
/// the broker signs the node a mirror of it: a lock that the same secrets open, for that price less the fee.
/// </summary>
/// <param name="terms">Their price is the ceiling, at which the client signs its locks.</param>
/// <param name="job">The terms' hash.</param>
/// <param name="price">
/// What one attempt's node asks for the whole budget, with the broker's fee, and no more than the ceiling. It is null
/// where broker or node is of release 0.1.0, which pays the ceiling and rounds every share down.
/// </param>
/// <param name="margin">That attempt's, which sets when the node's locks expire.</param>
/// <param name="salt">
/// Gives the node's work lock a root of its own. A broker that has not read the registry's whole history draws one for
/// each attempt. Otherwise a leaf that was registered earlier would open the node's lock without the broker's knowing.
/// </param>
internal sealed class JobLocks(Terms terms, JobId job, Amount? price = null, Margin margin = default, Hash? salt = null)
{
    private static readonly Amount SmallestUnit = new(1);

    private readonly Pricing _asked = terms.Pricing with { Total = price ?? terms.Pricing.Total };

    public Margin Margin => margin;

    public PaymentLock ClientWork(int attempt) =>
        new(Id("work", attempt, 0), terms.Ladders[attempt], terms.Pricing.WorkCap(), terms.Budget, PaymentLock.Never);

    public IReadOnlyList<PaymentLock> AllClientWork() =>
        [.. Enumerable.Range(0, terms.Ladders.Count).Select(ClientWork)];

    /// <summary>The client's work lock at the node's price, which is what an honest broker asks for it.</summary>
    public PaymentLock AskedWork(int attempt) => ClientWork(attempt) with { Cap = _asked.WorkCap() };

    public PaymentLock NodeWork(int attempt) =>
        Salted(Mirror(AskedWork(attempt), expiry: terms.Deadline + margin.WorkLockSeconds));

    /// <summary>
    /// The delivery share of the billed units. The expiry is part of the id, so a lock that expired unused can be
    /// signed again with a later one.
    /// </summary>
    /// <param name="attempt">Whose result.</param>
    /// <param name="metered">The receipt's units.</param>
    /// <param name="deliveryHash">The receipt's hash of the delivery secret.</param>
    /// <param name="expiry">The lock's.</param>
    /// <param name="roundsUp">
    /// Whether the lock holds one smallest unit where the share rounds to nothing. That of a client of release 0.1.0
    /// does not.
    /// </param>
    public PaymentLock ClientDelivery(int attempt, Units metered, Hash deliveryHash, long expiry, bool roundsUp = false)
    {
        var billed = Billed(metered);
        var share = DeliveryShare(terms.Pricing, billed);
        var isBelowCeiling = ClientWork(attempt).ValueAt(billed) < terms.Pricing.Total;
        var cap = roundsUp && isBelowCeiling ? Amount.Max(share, SmallestUnit) : share;
        var root = MerkleTree.Leaf(Opening.DeliveryUnits, deliveryHash);
        return new PaymentLock(Id("delivery", attempt, expiry), root, cap, Opening.DeliveryUnits, expiry);
    }

    /// <summary>
    /// The client's delivery lock at the node's price. Where both shares round to nothing it asks one smallest unit,
    /// so that no job is free.
    /// </summary>
    public PaymentLock AskedDelivery(int attempt, Units metered, Hash deliveryHash, long expiry)
    {
        var billed = Billed(metered);
        var share = DeliveryShare(_asked, billed);
        var wouldBeFree = price > Amount.Zero
            && share == Amount.Zero
            && NodeWork(attempt).ValueAt(billed) == Amount.Zero;
        var signed = ClientDelivery(attempt, metered, deliveryHash, expiry);
        return signed with { Cap = wouldBeFree ? SmallestUnit : share };
    }

    /// <summary>
    /// The node's lock expires one margin before the client's. A broker that learns the secret at the last moment so
    /// still has time to claim from the client.
    /// </summary>
    public PaymentLock NodeDelivery(PaymentLock askedDelivery) =>
        Mirror(askedDelivery, expiry: askedDelivery.Expiry - margin.Seconds);

    /// <summary>Turns an opening of the client's work lock into one of the node's.</summary>
    [return: NotNullIfNotNull(nameof(opening))]
    public Opening? ForNode(Opening? opening) =>
        opening is not null && salt is { } sibling ? opening with { Proof = [.. opening.Proof, sibling] } : opening;

    private Units Billed(Units metered) => Ladder.Billed(terms.Pricing.Kind, terms.Budget, metered);

    private Amount DeliveryShare(Pricing pricing, Units billed) =>
        pricing.DeliveryCap().Scale(billed.Count, terms.Budget.Count);

    /// <summary>
    /// A lock with the same id, root and budget, and no more money. Whatever opens the mirror opens the original for at
    /// least as much, so the broker never pays more than it can claim.
    /// </summary>
    private PaymentLock Mirror(PaymentLock original, long expiry) =>
        original with { Cap = terms.Pricing.LessFee(original.Cap), Expiry = expiry };

    /// <summary>The leaves stay the same, so each opening of the salted lock holds one of the original.</summary>
    private PaymentLock Salted(PaymentLock work) =>
        salt is { } sibling ? work with { Root = MerkleTree.Parent(work.Root, sibling) } : work;

    private Hash Id(string purpose, int attempt, long expiry) =>
        new CanonicalWriter("kosto/v1/lock").Add(job.Hash).Add(purpose).Add(attempt).Add(expiry).ToHash();
}
