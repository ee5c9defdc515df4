namespace Kosto.Protocol.Channels;

/// <summary>The protocol's time margins, each with its derivation.</summary>
internal static class Timing
{
    /// <summary>
    /// How long a party allows for one transaction to be mined and confirmed. Ethereum finalises in about 13 minutes;
    /// the rest is for congestion and a restart. A party that is away for longer at the wrong moment can lose a lock.
    /// </summary>
    public const long MarginSeconds = 30 * 60;

    /// <summary>
    /// After a job's deadline the node has one margin to be paid off chain, and one to register its secret.
    /// </summary>
    public const long WorkLockSeconds = 2 * MarginSeconds;

    /// <summary>
    /// The node's delivery lock ends one margin before the client's, in which the broker registers a secret that it
    /// paid for off chain. The node needs one more to register, which leaves one for the exchange itself.
    /// </summary>
    public const long DeliveryLockSeconds = 3 * MarginSeconds;

    /// <summary>
    /// After a lock's expiry its payee needs one margin to see what was registered, and one to claim it.
    /// </summary>
    public const long ClaimSeconds = 2 * MarginSeconds;

    /// <summary>
    /// How long a close without agreement lasts, unless the payer chooses otherwise. It covers a weekend.
    /// </summary>
    public const long DefaultWindowSeconds = 3 * 24 * 60 * 60;

    /// <summary>
    /// The longest job that a channel's window covers, with one margin for how far the confirmed block lags.
    /// </summary>
    public static long MaxTimeoutSeconds(long windowSeconds) =>
        windowSeconds - WorkLockSeconds - ClaimSeconds - MarginSeconds;
}
