namespace Kosto.Protocol;

/// <summary>The locks of a job. Each party derives them from the terms, and accepts no others.</summary>
internal sealed class JobLocks(Terms terms, JobId job)
{
    public PaymentLock ClientWork(int attempt) =>
        new(Id("work", attempt, 0), terms.Ladders[attempt], terms.Pricing.WorkCap(), terms.Budget, PaymentLock.Never);

    public IReadOnlyList<PaymentLock> AllClientWork() => [.. Enumerable.Range(0, terms.Ladders.Count).Select(ClientWork)];

    public PaymentLock NodeWork(int attempt) => Mirror(ClientWork(attempt), terms.Deadline + Timing.WorkLockSeconds);

    /// <summary>The delivery share of the billed units. A lock that lapsed unused can be signed again with a later expiry, under another id.</summary>
    public PaymentLock ClientDelivery(int attempt, Units metered, Hash deliveryHash, long expiry)
    {
        var billed = Ladder.Billed(terms.Pricing.Kind, terms.Budget, metered);
        var share = terms.Pricing.DeliveryCap().Scale(billed.Count, terms.Budget.Count);
        return new PaymentLock(Id("delivery", attempt, expiry), MerkleTree.Leaf(Opening.DeliveryUnits, deliveryHash), share, Opening.DeliveryUnits, expiry);
    }

    public PaymentLock NodeDelivery(PaymentLock clientDelivery) => Mirror(clientDelivery, clientDelivery.Expiry - Timing.MarginSeconds);

    /// <summary>The same id, root and budget, and no more money: whatever opens the mirror opens the original for at least as much.</summary>
    private PaymentLock Mirror(PaymentLock original, long expiry) => original with { Cap = terms.Pricing.LessFee(original.Cap), Expiry = expiry };

    private Hash Id(string purpose, int attempt, long expiry) =>
        new CanonicalWriter("kosto/v1/lock").Add(job.Hash).Add(purpose).Add(attempt).Add(expiry).ToHash();
}
