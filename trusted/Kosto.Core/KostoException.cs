namespace Kosto;

/// <summary>A failure or refusal by Kosto, as opposed to a guest's own failure, which is a result.</summary>
public sealed class KostoException : Exception
{
    /// <summary>Creates an error from its kind, its cause and what to do about it.</summary>
    public KostoException(KostoError error, string message, string? hint = null, Exception? innerException = null)
        : base(message, innerException)
    {
        Error = error;
        Hint = hint;
    }

    /// <summary>The kind of failure.</summary>
    public KostoError Error { get; }

    /// <summary>What the user can do about it, when there is something.</summary>
    public string? Hint { get; }

    /// <summary>
    /// The cause as a value. Trusted code gives this in place of a hint, and code outside the enclave words the hint
    /// from it, so that rewording one does not change the enclave's measurement.
    /// </summary>
    internal object? Reason { get; init; }
}
