namespace Kosto.Protocol.Channels;

/// <summary>
/// The life of a lock, which only moves forward. Open, Resolved, Folded, Dead is the order when both parties answer.
/// Expiry leads to Dead from any other state, and so does a retraction of a lock that never left its payer.
/// </summary>
/// <remarks>It is not stored. Each ledger derives it from where it keeps the lock.</remarks>
internal enum LockState
{
    /// <summary>The lock is in the latest signed state, and the payee may still earn more from it.</summary>
    Open,

    /// <summary>
    /// The lock is still in the latest state, but the payee has named its final opening, or none, and never revises
    /// that. The payer sees this only as a <see cref="Resolution"/> in a reply.
    /// </summary>
    Resolved,

    /// <summary>
    /// The payer has signed a state without the lock, with its value added to the settled amount. The payee could
    /// still claim it from an earlier state, and with a better opening, so a broker must not yet give up the client's
    /// lock that backs it.
    /// </summary>
    Folded,

    /// <summary>
    /// Nothing more can be earned from the lock: the payee has acknowledged a state without it, or it expired before
    /// a confirmed block.
    /// </summary>
    Dead,
}
