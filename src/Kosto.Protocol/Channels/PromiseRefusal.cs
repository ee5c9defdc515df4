namespace Kosto.Protocol.Channels;

/// <summary>Why a payee refuses a promise that its payer did sign.</summary>
internal enum PromiseRefusal
{
    /// <summary>The contract could not pay out so many locks in one transaction.</summary>
    TooManyLocks,

    /// <summary>A lock has no budget or an impossible expiry, or two locks have one id.</summary>
    MalformedLock,

    /// <summary>The signature does not cover the locks that came with it, so they could not be claimed.</summary>
    WrongLocksRoot,

    /// <summary>A lock from which the payee may still earn is missing.</summary>
    DropsOpenLock,
}

/// <summary>The errors with which a payee refuses a promise.</summary>
internal static class PromiseErrors
{
    public static KostoException Of(PromiseRefusal refusal) => Violation(refusal switch
    {
        PromiseRefusal.TooManyLocks => $"it has more than {ChannelState.MaxLocks} locks",
        PromiseRefusal.MalformedLock => "a lock is malformed or repeated",
        PromiseRefusal.WrongLocksRoot => "its locks do not match its root",
        PromiseRefusal.DropsOpenLock => "it drops a lock that is neither resolved nor expired",
        _ => throw new ArgumentOutOfRangeException(nameof(refusal)),
    });

    public static KostoException Underpays(Amount settled, Amount due) =>
        Violation($"it settles {settled} where {due} is due");

    public static KostoException NotCovered(ChannelId channel) => new(
        KostoError.InsufficientFunds,
        $"The confirmed deposit of channel {channel.Short} does not cover the promise.",
        "Add to it with `kosto channel deposit`, or wait until a deposit is confirmed.");

    private static KostoException Violation(string problem) =>
        new(KostoError.ProtocolViolation, $"The promise is refused: {problem}.");
}
