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

internal sealed record TransactionReceipt(
    long Block, Hash BlockHash, bool Succeeded, long GasUsed, Amount Fee, Address? Created);

/// <param name="Logs">What the node returned.</param>
/// <param name="Error">The node's refusal, which may only mean that the range is too wide for it.</param>
internal sealed record LogsReply(List<EventLog> Logs, RpcError? Error);

/// <summary>The logs that a provider returned for the blocks from one to another, inclusive.</summary>
internal sealed record LogRange(List<EventLog> Logs, long From, long Through)
{
    public long Blocks => Through - From + 1;

    public bool Includes(long block) => block >= From && block <= Through;
}

/// <param name="Gas">What the call needs, if it succeeds.</param>
/// <param name="Revert">Why it does not.</param>
internal sealed record GasEstimate(long Gas, string? Revert);
