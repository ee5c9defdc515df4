using Kosto.Payments.Chain.Contract;
using Kosto.Protocol.Clocks;

namespace Kosto.Payments.Chain.Sending;

/// <summary>A call in the queue, from <see cref="TransactionQueue.Enqueue"/> until it has an outcome.</summary>
/// <param name="Key">Its purpose.</param>
/// <param name="Sequence">Its place in the queue. Never used twice.</param>
/// <param name="Call">What it does.</param>
/// <param name="Deadline">The block time by which it should be mined, in Unix seconds.</param>
internal sealed record PendingTransaction(string Key, long Sequence, ContractCall Call, long? Deadline)
{
    /// <summary>Grows with every write, so that if two processes act on one reading only the first counts.</summary>
    public long Revision { get; init; }

    /// <summary>Null until it is signed. From then on it may be mined, so it cannot be cancelled.</summary>
    public long? Nonce { get; init; }

    /// <summary>
    /// Everything signed under that nonce, oldest first. Any one of them may be the one that is mined.
    /// </summary>
    public IReadOnlyList<SignedVersion> Versions { get; init; } = [];

    /// <summary>How many token approvals were queued for it.</summary>
    public int Approvals { get; init; }

    /// <summary>
    /// What holds it up, if that needs the operator: too little money, a fee above the ceiling, or a node's refusal.
    /// </summary>
    public Obstacle? Obstacle { get; init; }

    /// <summary>Since when the endpoint has refused it although its nonce is the next.</summary>
    public EstimatedTime? RefusedSince { get; init; }

    /// <summary>When its nonce was first seen spent with no receipt for any of its versions.</summary>
    public HeadTime? LostAt { get; init; }

    /// <summary>The most that its latest version can take from the balance.</summary>
    public Amount Cost()
    {
        if (Versions is not [.., var last])
        {
            return Amount.Zero;
        }

        var value = last.Void ? Amount.Zero : Call.Value;
        return GasCosts.Fee(last.GasLimit, last.Bid.MaxFee) + last.DataFee + value;
    }

    /// <summary>The outcome of this call, without the details of a mined transaction.</summary>
    public TransactionOutcome Outcome(TransactionStatus status, long time, string? reason) =>
        new(Key, Sequence, Call.Name, status, time, reason);
}

/// <summary>One signed transaction for a pending call. A higher bid or more gas makes another.</summary>
/// <param name="Hash">The transaction's hash.</param>
/// <param name="Bid">Its price.</param>
/// <param name="GasLimit">Its gas.</param>
/// <param name="SignedAt">When it was signed.</param>
/// <param name="Void">Whether it is an empty transfer, which only spends the nonce so that later ones can pass.</param>
internal sealed record SignedVersion(Hash Hash, GasBid Bid, long GasLimit, HeadTime SignedAt, bool Void)
{
    /// <summary>What was held back for the fees that a rollup charges besides gas.</summary>
    public Amount DataFee { get; init; }

    public GasPlan Plan() => new(GasLimit, DataFee, Void);
}

/// <summary>Something that holds a transaction up, as the error that a person is shown for it.</summary>
internal sealed record Obstacle(KostoError Error, string Cause)
{
    public string? Hint { get; init; }
}
