namespace Kosto.Payments.Chain.Sending;

internal enum TransactionStatus
{
    /// <summary>Mined, confirmed, and it did what it was for.</summary>
    Succeeded,

    /// <summary>Never sent, because it would have reverted. It cost nothing.</summary>
    Refused,

    /// <summary>Mined and confirmed, but it reverted.</summary>
    Reverted,

    /// <summary>Its nonce went to something else, so it will never be mined.</summary>
    Replaced,
}

/// <summary>How a queued call ended. The fields from the hash on are set only if it was mined.</summary>
/// <param name="Key">Its purpose.</param>
/// <param name="Sequence">Its place in the queue.</param>
/// <param name="Name">The function.</param>
/// <param name="Status">How it ended.</param>
/// <param name="Time">The block time, in Unix seconds.</param>
/// <param name="Reason">Why it failed: for a revert, the name of the contract's error.</param>
/// <param name="Hash">The transaction.</param>
/// <param name="Block">Its block. Once the follower's cursor is there, the tables show its effect.</param>
/// <param name="GasUsed">Its gas.</param>
/// <param name="Fee">What the gas cost, in wei.</param>
/// <param name="Created">The contract that it created.</param>
internal sealed record TransactionOutcome(
    string Key,
    long Sequence,
    string Name,
    TransactionStatus Status,
    long Time,
    string? Reason = null,
    Hash? Hash = null,
    long Block = 0,
    long GasUsed = 0,
    Amount Fee = default,
    Address? Created = null);
