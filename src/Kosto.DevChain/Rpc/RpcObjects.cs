using System.Text.Json.Nodes;
using Kosto.DevChain.Blocks;
using Kosto.DevChain.Execution;
using static Kosto.Payments.Chain.Rpc.RpcValues;

namespace Kosto.DevChain.Rpc;

/// <summary>
/// Blocks, receipts and logs as JSON-RPC shows them. There are no tries, so there are no roots or blooms.
/// </summary>
internal static class RpcObjects
{
    public static JsonObject Block(ChainSnapshot chain, long number)
    {
        var block = chain.History.At(number).Block;
        return new JsonObject
        {
            ["number"] = Quantity(number),
            ["hash"] = Data(block.Header.Hash),
            ["parentHash"] = Data(chain.HashOf(number - 1)),
            ["timestamp"] = Quantity(block.Header.Time),
            ["baseFeePerGas"] = Quantity(block.Header.BaseFee),
            ["gasLimit"] = Quantity(Blocks.Block.GasLimit),
            ["gasUsed"] = Quantity(block.Transactions.Sum(mined => mined.GasUsed)),
            ["transactions"] =
                new JsonArray([.. block.Transactions.Select(mined => (JsonNode)Data(mined.Transaction.Hash))]),
        };
    }

    public static JsonObject Receipt(Block block, Hash transaction)
    {
        var (index, mined) = block.Transactions.Index().First(entry => entry.Item.Transaction.Hash == transaction);
        var receipt = Position(block, index);
        receipt["from"] = mined.Transaction.Message.From.ToString();
        receipt["to"] = mined.Transaction.Message.To?.ToString();
        receipt["status"] = Quantity(mined.Succeeded ? 1 : 0);
        receipt["gasUsed"] = Quantity(mined.GasUsed);
        receipt["effectiveGasPrice"] = Quantity(mined.GasPrice);
        receipt["contractAddress"] = mined.Created?.ToString();
        receipt["logs"] = new JsonArray([.. Logs(block, (owner, _) => owner == index)]);
        return receipt;
    }

    /// <param name="block">The block.</param>
    /// <param name="wanted">Chooses by the transaction's index and the log.</param>
    public static IEnumerable<JsonObject> Logs(Block block, Func<int, Log, bool> wanted)
    {
        foreach (var (logIndex, (owner, log)) in block.Transactions.SelectMany((mined, index) => mined.Logs.Select(log => (index, log))).Index())
        {
            if (wanted(owner, log))
            {
                var entry = Position(block, owner);
                entry["logIndex"] = Quantity(logIndex);
                entry["address"] = log.Address.ToString();
                entry["topics"] = new JsonArray([.. log.Topics.Select(topic => (JsonNode)Data(topic))]);
                entry["data"] = Hex.Prefixed(log.Data);
                yield return entry;
            }
        }
    }

    private static JsonObject Position(Block block, int index) => new()
    {
        ["blockNumber"] = Quantity(block.Header.Number),
        ["blockHash"] = Data(block.Header.Hash),
        ["transactionHash"] = Data(block.Transactions[index].Transaction.Hash),
        ["transactionIndex"] = Quantity(index),
    };
}
