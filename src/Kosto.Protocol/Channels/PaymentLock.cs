using Kosto.Core.Jobs;
using Kosto.Protocol.Clocks;

namespace Kosto.Protocol.Channels;

/// <summary>
/// Money that the payee earns by opening a leaf of a Merkle tree of hash locks. A work lock's tree is a ladder, and
/// its price is <c>Cap / Budget</c>. A delivery lock's tree is one leaf, worth the whole cap.
/// </summary>
/// <param name="Id">Ties the lock to one purpose in one attempt. Unique within a state.</param>
/// <param name="Root">The tree's root.</param>
/// <param name="Cap">What the last leaf is worth.</param>
/// <param name="Budget">The last leaf's units. At least one.</param>
/// <param name="Expiry">The last block time, in Unix seconds, at which a secret counts; or <see cref="Never"/>.</param>
internal sealed record PaymentLock(Hash Id, Hash Root, Amount Cap, Units Budget, long Expiry)
{
    /// <summary>Far in the future, and still exact as a JSON number.</summary>
    public const long Never = (1L << 53) - 1;

    public Amount ValueAt(Units units) => Cap.Scale(Math.Min(units.Count, Budget.Count), Budget.Count);

    public Amount ValueOf(Opening? opening) => opening is null ? Amount.Zero : ValueAt(opening.Units);

    /// <summary>Whether the registry's entries for this lock are final.</summary>
    public bool HasExpiredBy(ConfirmedTime confirmed) => Expiry < confirmed;

    /// <summary>Whether a secret that is sent now would be registered too late to count.</summary>
    public bool IsTooLateToRegister(HeadTime head) => Expiry < head;

    /// <summary>
    /// Turns an opening of this lock's mirror into one of this lock. The mirror is the broker's lock to the node, which
    /// the same secrets open. If it is salted, its proofs have the salt as one more step at their end.
    /// </summary>
    public Opening? FromMirror(PaymentLock mirror, Opening? opening) =>
        opening is null || mirror.Root == Root ? opening : opening with { Proof = [.. opening.Proof.SkipLast(1)] };

    public bool IsOpenedBy(Opening opening) =>
        opening.Proof.Count <= Opening.MaxProofLength && opening.ComputeRoot() == Root;
}
