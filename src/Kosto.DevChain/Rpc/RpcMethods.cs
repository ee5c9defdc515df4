using System.Text.Json.Nodes;
using Kosto.Core.Text;
using Kosto.DevChain.Blocks;
using Kosto.DevChain.Execution;
using Kosto.DevChain.State;
using Kosto.Payments.Chain.Rpc;
using static Kosto.Payments.Chain.Rpc.RpcValues;

namespace Kosto.DevChain.Rpc;

/// <summary>The JSON-RPC methods that Kosto uses, and the development ones under anvil's names.</summary>
internal sealed class RpcMethods(DevelopmentChain chain, JsonArray parameters)
{
    private const int MaxBlocksAtOnce = 10_000;

    private readonly ChainSnapshot _now = chain.Snapshot();

    private JsonNode? this[int index] => index < parameters.Count ? parameters[index] : null;

    public static RpcReply Answer(DevelopmentChain chain, string method, JsonArray parameters)
    {
        try
        {
            var methods = new RpcMethods(chain, parameters);
            return method is "eth_call" or "eth_estimateGas"
                ? methods.Rehearse(estimate: method == "eth_estimateGas")
                : new RpcReply(
                    method.StartsWith("eth_", StringComparison.Ordinal)
                        ? methods.Standard(method)
                        : methods.Development(method));
        }
        catch (RefusedException refusal)
        {
            return new RpcReply(null, refusal.Error);
        }
        catch (KostoException error)
        {
            return new RpcReply(
                null,
                new RpcError(
                    error.Error == KostoError.ChainFailure ? RpcError.InvalidParameters : RpcError.Refused,
                    error.Message));
        }
    }

    private static RefusedException Unknown(string method) =>
        new($"the method {Printable.Line(method, 60)} does not exist", RpcError.MethodNotFound);

    /// <summary>The development methods take plain numbers too.</summary>
    private static long Count(JsonNode? node, long max)
    {
        var count = node is JsonValue value && long.TryParse(value.ToJsonString(), out var number)
            ? number
            : node.AsNumber();
        return count >= 0 && count <= max
            ? count
            : throw new RefusedException($"expected a number from 0 to {max}", RpcError.InvalidParameters);
    }

    private JsonNode? Standard(string method) => method switch
    {
        "eth_chainId" => Quantity(DevelopmentChain.ChainId),
        "eth_blockNumber" => Quantity(_now.Head.Number),
        "eth_gasPrice" => Quantity(_now.Head.BaseFee + chain.SuggestedTip),
        "eth_maxPriorityFeePerGas" => Quantity(chain.SuggestedTip),
        "eth_getBlockByNumber" => FindBlock(this[0]) is { } number ? RpcObjects.Block(_now, number) : null,
        "eth_getBlockByHash" => _now.NumberOf(this[0].AsHash()) is { } number ? RpcObjects.Block(_now, number) : null,
        "eth_getBalance" => Quantity(AccountAt(1).Balance),
        "eth_getTransactionCount" => Quantity(AccountAt(1).Nonce),
        "eth_getCode" => Hex.Prefixed(AccountAt(1).Code),
        "eth_getStorageAt" => Data(AccountAt(2).Storage.GetValueOrDefault(Slot(this[1]))),
        "eth_getTransactionReceipt" =>
            _now.History.BlockOf(this[0].AsHash()) is { } block ? RpcObjects.Receipt(block, this[0].AsHash()) : null,
        "eth_getLogs" => Logs(this[0]),
        "eth_sendRawTransaction" => Data(chain.Submit(SignedTransaction.Decode(this[0].AsBytes()))),
        _ => throw Unknown(method),
    };

    private JsonNode? Development(string method)
    {
        switch (method)
        {
            case "evm_increaseTime":
                return chain.IncreaseTime(Count(this[0], DevelopmentChain.MaxClockOffsetSeconds));
            case "evm_mine" or "anvil_mine":
                chain.Mine(method == "evm_mine" || this[0] is null ? 1 : (int)Count(this[0], MaxBlocksAtOnce));
                break;
            case "evm_setAutomine":
                chain.SetManualMining(this[0]?.ToJsonString() == "false");
                break;
            case "anvil_setBalance":
                chain.SetBalance(this[0].AsAddress(), this[1].AsAmount());
                break;
            case "anvil_setCode":
                chain.SetCode(this[0].AsAddress(), this[1].AsBytes());
                break;
            case "anvil_setNextBlockBaseFeePerGas":
                chain.SetBaseFee(this[0].AsAmount());
                break;
            case "anvil_reorg":
                chain.Reorganise((int)Count(this[0], MaxBlocksAtOnce), dropTransactions: true);
                break;
            default:
                throw Unknown(method);
        }

        return null;
    }

    private static Hash Slot(JsonNode? node) =>
        node.AsText() is ['0', 'x', _, ..] text && Hash.TryParse(text[2..].PadLeft(2 * Hash.Size, '0'), out var slot)
            ? slot
            : throw Malformed("slot");

    private long? FindBlock(JsonNode? tag) => tag switch
    {
        JsonObject when tag.Field("blockHash") is { } hash => _now.NumberOf(hash.AsHash()),
        _ when tag is null || tag.AsText() is "latest" or "pending" or "safe" or "finalized" => _now.Head.Number,
        _ when tag.AsText() == "earliest" => 0,
        _ => _now.Has(tag.AsNumber()) ? tag.AsNumber() : null,
    };

    private long RequireBlock(JsonNode? tag) => FindBlock(tag) ?? throw new RefusedException("header not found");

    private AccountState AccountAt(int blockParameter) =>
        _now.History.At(RequireBlock(this[blockParameter])).State[this[0].AsAddress()];

    private JsonArray Logs(JsonNode? filter)
    {
        long? only = filter.Field("blockHash") is null ? null : RequireBlock(filter);
        var blocks = _now.History.Between(
            only ?? RequireBlock(filter.Field("fromBlock")), only ?? RequireBlock(filter.Field("toBlock")));
        var wanted = new LogFilter(filter);
        return [.. blocks.SelectMany(block => RpcObjects.Logs(block, (_, log) => wanted.Matches(log)))];
    }

    private RpcReply Rehearse(bool estimate)
    {
        var call = this[0];
        var block = RequireBlock(this[1]);
        var message = new Message(
            call.Field("from")?.AsAddress() ?? default,
            call.Field("to")?.AsAddress(),
            call.Field("value")?.AsAmount() ?? Amount.Zero,
            (call.Field("input") ?? call.Field("data"))?.AsBytes() ?? [],
            Math.Min(call.Field("gas")?.AsNumber() ?? Block.GasLimit, Block.GasLimit));
        RefusedException.Unless(
            message.Value <= _now.History.At(block).State[message.From].Balance, "insufficient funds for transfer");
        var (result, gas) = estimate ? _now.EvmAt(block).Estimate(message) : (_now.EvmAt(block).Call(message), 0);
        return result switch
        {
            { IsValidationError: true } => throw new RefusedException(result.Error),
            { Success: false } =>
                new RpcReply(null, new RpcError(RpcError.Reverted, "execution reverted", result.ReturnData ?? [])),
            _ => new RpcReply(estimate ? Quantity(gas) : Hex.Prefixed(result.ReturnData)),
        };
    }
}
