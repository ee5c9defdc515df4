using System.Diagnostics.CodeAnalysis;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Protocol.Channels;

namespace Kosto.Protocol.Jobs;

/// <summary>The locks of a job. Each party derives them from the terms, and accepts no others.</summary>
/// <param name="terms">Their price is the ceiling, at which the client signs its locks.</param>
/// <param name="job">The terms' hash.</param>
/// <param name="price">
/// What one attempt's node asks for the whole budget, with the broker's fee, and no more than the ceiling. It is null
/// where broker or node is of release 0.1.0, which pays the ceiling and rounds every share down.
/// </param>
/// <param name="margin">That attempt's, which sets when the node's locks expire.</param>
/// <param name="salt">
/// Gives the node's work lock a root of its own. A broker that has not read the registry's whole history draws one for each
/// attempt, since a leaf that was registered before its time would open the node's lock without its knowing.
/// </param>
internal sealed class JobLocks(Terms terms, JobId job, Amount? price = null, Margin margin = default, Hash? salt = null)
{
    private static readonly Amount SmallestUnit = new(1);

    private readonly Pricing _asked = terms.Pricing with { Total = price ?? terms.Pricing.Total };

    public Margin Margin => margin;

    public PaymentLock ClientWork(int attempt) =>
        new(Id("work", attempt, 0), terms.Ladders[attempt], terms.Pricing.WorkCap(), terms.Budget, PaymentLock.Never);

    public IReadOnlyList<PaymentLock> AllClientWork() => [.. Enumerable.Range(0, terms.Ladders.Count).Select(ClientWork)];

    /// <summary>The client's work lock at the node's price, which is what an honest broker asks for it.</summary>
    public PaymentLock AskedWork(int attempt) => ClientWork(attempt) with { Cap = _asked.WorkCap() };

    public PaymentLock NodeWork(int attempt) => Salted(Mirror(AskedWork(attempt), terms.Deadline + margin.WorkLockSeconds));

    /// <summary>The delivery share of the billed units. A lock that lapsed unused can be signed again with a later expiry, under another id.</summary>
    /// <param name="attempt">Whose result.</param>
    /// <param name="metered">The receipt's units.</param>
    /// <param name="deliveryHash">The receipt's hash of the delivery secret.</param>
    /// <param name="expiry">The lock's.</param>
    /// <param name="roundsUp">Whether the lock holds one smallest unit where the share rounds to nothing. A client of release 0.1.0 does not.</param>
    public PaymentLock ClientDelivery(int attempt, Units metered, Hash deliveryHash, long expiry, bool roundsUp = false)
    {
        var billed = Billed(metered);
        var share = DeliveryShare(terms.Pricing, billed);
        var isBelowCeiling = ClientWork(attempt).ValueAt(billed) < terms.Pricing.Total;
        var cap = roundsUp && isBelowCeiling ? Amount.Max(share, SmallestUnit) : share;
        return new PaymentLock(Id("delivery", attempt, expiry), MerkleTree.Leaf(Opening.DeliveryUnits, deliveryHash), cap, Opening.DeliveryUnits, expiry);
    }

    /// <summary>The client's delivery lock at the node's price. Where both shares round to nothing it asks one smallest unit, so that no job is free.</summary>
    public PaymentLock AskedDelivery(int attempt, Units metered, Hash deliveryHash, long expiry)
    {
        var billed = Billed(metered);
        var share = DeliveryShare(_asked, billed);
        var wouldBeFree = price > Amount.Zero && share == Amount.Zero && NodeWork(attempt).ValueAt(billed) == Amount.Zero;
        return ClientDelivery(attempt, metered, deliveryHash, expiry) with { Cap = wouldBeFree ? SmallestUnit : share };
    }

    public PaymentLock NodeDelivery(PaymentLock askedDelivery) => Mirror(askedDelivery, askedDelivery.Expiry - margin.Seconds);

    /// <summary>What an opening of the client's work lock is for the node's.</summary>
    [return: NotNullIfNotNull(nameof(opening))]
    public Opening? ForNode(Opening? opening) => opening is not null && salt is { } sibling ? opening with { Proof = [.. opening.Proof, sibling] } : opening;

    private Units Billed(Units metered) => Ladder.Billed(terms.Pricing.Kind, terms.Budget, metered);

    private Amount DeliveryShare(Pricing pricing, Units billed) => pricing.DeliveryCap().Scale(billed.Count, terms.Budget.Count);

    /// <summary>The same id, root and budget, and no more money: whatever opens the mirror opens the original for at least as much.</summary>
    private PaymentLock Mirror(PaymentLock original, long expiry) => original with { Cap = terms.Pricing.LessFee(original.Cap), Expiry = expiry };

    /// <summary>The leaves stay the same, so each opening of the salted lock holds one of the original.</summary>
    private PaymentLock Salted(PaymentLock work) => salt is { } sibling ? work with { Root = MerkleTree.Parent(work.Root, sibling) } : work;

    private Hash Id(string purpose, int attempt, long expiry) =>
        new CanonicalWriter("kosto/v1/lock").Add(job.Hash).Add(purpose).Add(attempt).Add(expiry).ToHash();
}
