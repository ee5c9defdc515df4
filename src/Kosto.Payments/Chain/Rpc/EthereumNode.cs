using System.Text.Json.Nodes;
using Kosto.Payments.Chain.Abi;
using Kosto.Payments.Chain.Contract;
using static Kosto.Payments.Chain.Rpc.RpcValues;

namespace Kosto.Payments.Chain.Rpc;

/// <summary>The <c>eth_</c> methods that Kosto uses, with types. A null block is the latest.</summary>
internal sealed class EthereumNode(IJsonRpc rpc)
{
    private const string Latest = "latest";

    public async Task<long> ChainIdAsync(CancellationToken cancellation = default) =>
        (await AskAsync("eth_chainId", [], cancellation)).AsNumber();

    public Task<BlockHeader> BlockAsync(long? number = null, CancellationToken cancellation = default) =>
        TaggedBlockAsync(Tag(number), cancellation);

    public async Task<BlockHeader> TaggedBlockAsync(string tag, CancellationToken cancellation = default)
    {
        var block = await AskAsync("eth_getBlockByNumber", [tag, false], cancellation);
        return ToHeader(block ?? throw Behind($"has no block {tag}"));
    }

    /// <summary>Null for a block that the endpoint has pruned, or that is too old to hold the contract.</summary>
    public async Task<BlockHeader?> OldBlockAsync(long number, CancellationToken cancellation = default)
    {
        var reply = await rpc.CallAsync("eth_getBlockByNumber", [Tag(number), false], cancellation);
        var block = reply.Error?.Mentions("prun") == true ? null : reply.OrThrow("eth_getBlockByNumber");
        return block?.Field("baseFeePerGas") is null ? null : ToHeader(block);
    }

    public async Task<Amount> TipAsync(CancellationToken cancellation = default) =>
        (await AskAsync("eth_maxPriorityFeePerGas", [], cancellation)).AsPrice();

    public async Task<Amount> BalanceAsync(
        Address owner, long? block = null, CancellationToken cancellation = default) =>
        (await AskAsync("eth_getBalance", [owner.ToString(), Tag(block)], cancellation)).AsAmount();

    public async Task<long> NonceAsync(Address owner, long? block = null, CancellationToken cancellation = default) =>
        (await AskAsync("eth_getTransactionCount", [owner.ToString(), Tag(block)], cancellation)).AsNumber();

    public async Task<bool> HasCodeAsync(Address account, CancellationToken cancellation = default) =>
        (await AskAsync("eth_getCode", [account.ToString(), Latest], cancellation)).AsText()?.Length > "0x".Length;

    /// <summary>
    /// By the block's hash (EIP-1898), so that a node on another fork, or behind, refuses instead of guessing.
    /// </summary>
    public async Task<long> StorageNumberAsync(
        Address contract, long slot, Hash block, CancellationToken cancellation = default)
    {
        JsonArray parameters = [contract.ToString(), Quantity(slot), new JsonObject { ["blockHash"] = Data(block) }];
        return (await AskAsync("eth_getStorageAt", parameters, cancellation)).AsNumber();
    }

    /// <summary>What a view function returns: nothing where there is no contract or it reverts.</summary>
    public async Task<AbiReader> CallAsync(
        Address contract, byte[] data, long? block = null, CancellationToken cancellation = default)
    {
        var call = new JsonObject { ["to"] = contract.ToString(), ["data"] = Hex.Prefixed(data) };
        var reply = await rpc.CallAsync("eth_call", [call, Tag(block)], cancellation);
        return new AbiReader(reply.Error is { IsRevert: true } ? [] : reply.OrThrow("eth_call").AsBytes());
    }

    public async Task<GasEstimate> EstimateAsync(
        Address from, ContractCall call, long? block = null, CancellationToken cancellation = default)
    {
        var request = new JsonObject
        {
            ["from"] = from.ToString(),
            ["value"] = Quantity(call.Value),
            ["data"] = Hex.Prefixed(call.Data),
        };
        if (call.To is { } to)
        {
            request["to"] = to.ToString();
        }

        var reply = await rpc.CallAsync("eth_estimateGas", [request, Tag(block)], cancellation);
        return reply.Error is { IsRevert: true } error
            ? new GasEstimate(0, RevertReasons.Describe(error))
            : new GasEstimate(reply.OrThrow("eth_estimateGas").AsNumber(), null);
    }

    /// <returns>The node's refusal, if any.</returns>
    public async Task<RpcError?> BroadcastAsync(byte[] transaction, CancellationToken cancellation = default) =>
        (await rpc.CallAsync("eth_sendRawTransaction", [Hex.Prefixed(transaction)], cancellation)).Error;

    public async Task<TransactionReceipt?> ReceiptAsync(Hash transaction, CancellationToken cancellation = default)
    {
        var receipt = await AskAsync("eth_getTransactionReceipt", [Data(transaction)], cancellation);
        if (receipt?.Field("blockHash") is null)
        {
            return null;
        }

        // Rollups of the OP stack bill their data apart from gas.
        var gasUsed = receipt.Field("gasUsed").AsNumber();
        var gasFee = receipt.Field("effectiveGasPrice").AsPrice().Scale(gasUsed, 1);
        var dataFee = receipt.Field("l1Fee")?.AsPrice() ?? Amount.Zero;
        return new TransactionReceipt(
            receipt.Field("blockNumber").AsNumber(),
            receipt.Field("blockHash").AsHash(),
            receipt.Field("status").AsNumber() == 1,
            gasUsed,
            gasFee + dataFee,
            receipt.Field("contractAddress")?.AsAddress());
    }

    public async Task<LogsReply> LogsAsync(
        Address contract, IReadOnlyList<Hash> topics, long from, long to, CancellationToken cancellation = default)
    {
        var filter = new JsonObject
        {
            ["address"] = contract.ToString(),
            ["topics"] = new JsonArray([.. topics.Select(topic => (JsonNode)Data(topic))]),
            ["fromBlock"] = Quantity(from),
            ["toBlock"] = Quantity(to),
        };
        var reply = await rpc.CallAsync("eth_getLogs", [filter], cancellation);
        return reply.Error is null
            ? new LogsReply([.. reply.Result.AsList().Select(ToLog)], Error: null)
            : new LogsReply([], reply.Error);
    }

    /// <summary>The error for an endpoint that seems to lag.</summary>
    public static KostoException Behind(string symptom) => new(
        KostoError.Unavailable,
        $"The chain's endpoint {symptom}.",
        "It may be catching up. If this lasts, use another endpoint.");

    /// <summary>Whether this is the kind of error that a failed, refused or malformed answer gives.</summary>
    public static bool IsEndpointFault(KostoException error) =>
        error.Error is KostoError.Unavailable or KostoError.ChainFailure;

    /// <summary>
    /// Whether the endpoint said that it lacks a block, in the words of geth, Nethermind, Besu, reth or
    /// <see cref="BlockAsync"/>.
    /// </summary>
    public static bool IsLag(KostoException error) =>
        error.Error == KostoError.Unavailable
        && new RpcError(RpcError.Refused, error.Message)
            .Mentions("not found", "unknown block", "could not be found", "out of range", "has no block");

    private static BlockHeader ToHeader(JsonNode block)
    {
        var baseFee = block.Field("baseFeePerGas") ?? throw new KostoException(
            KostoError.ChainFailure,
            "The chain has no base fee (EIP-1559), so it is too old for the contract.",
            "Use a chain at Cancun or later.");
        return new BlockHeader(
            block.Field("number").AsNumber(),
            block.Field("hash").AsHash(),
            block.Field("timestamp").AsNumber(),
            baseFee.AsPrice())
        {
            L1Number = block.Field("l1BlockNumber")?.AsNumber(),
        };
    }

    private static EventLog ToLog(JsonNode? log) => new(
        log.Field("blockNumber").AsNumber(),
        log.Field("blockHash").AsHash(),
        [.. log.Field("topics").AsList().Select(RpcValues.AsHash)],
        log.Field("data").AsBytes());

    private static string Tag(long? block) => block is { } number ? Quantity(number) : Latest;

    private async Task<JsonNode?> AskAsync(string method, JsonArray parameters, CancellationToken cancellation) =>
        (await rpc.CallAsync(method, parameters, cancellation)).OrThrow(method);
}
