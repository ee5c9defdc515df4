namespace Kosto.Payments.Chain.Rpc;

/// <param name="Number">The height.</param>
/// <param name="Hash">Differs between forks.</param>
/// <param name="Time">Unix seconds. The next block may have the same time, but no earlier one.</param>
/// <param name="BaseFee">Per unit of gas.</param>
internal sealed record BlockHeader(long Number, Hash Hash, long Time, Amount BaseFee)
{
    /// <summary>On an Arbitrum chain, the other chain's height that contracts see as <c>block.number</c>.</summary>
    public long? L1Number { get; init; }
}

internal sealed record EventLog(long Block, Hash BlockHash, IReadOnlyList<Hash> Topics, byte[] Data);

internal sealed record TransactionReceipt(long Block, Hash BlockHash, bool Succeeded, long GasUsed, Amount Fee, Address? Created);

/// <param name="Gas">What the call needs, if it succeeds.</param>
/// <param name="Revert">Why it does not.</param>
internal sealed record GasEstimate(long Gas, string? Revert);
