using System.Text.Json.Nodes;
using Kosto.DevChain;
using Kosto.Payments.Chain.Abi;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Tests.Chain;

namespace Kosto.Payments.Tests.Following;

/// <summary>The embedded chain as a hosted endpoint, a pruned node or a rollup would show it.</summary>
internal sealed class ProviderImitation(DevelopmentChain chain) : IJsonRpc
{
    private static readonly string OriginCall = Hex.Prefixed(new AbiWriter().ToCall("origin()"));

    public int Calls { get; set; }

    /// <summary>The first block of each range of logs that was served.</summary>
    public List<long> Ranges { get; } = [];

    public long? ChainId { get; set; }

    public long MaxRangeBlocks { get; set; } = long.MaxValue;

    /// <summary>Every request for logs whose number is a multiple of this meets a rate limit.</summary>
    public int? RateLimitEvery { get; set; }

    /// <summary>Earlier logs are left out without a word.</summary>
    public long FirstLogBlock { get; set; }

    public long KeptStates { get; set; } = long.MaxValue;

    /// <summary>The latest block stays at this one, as on a stuck node or a quiet chain, until a transaction is sent.</summary>
    public long? FrozenAt { get; set; }

    /// <summary>How far the <c>safe</c> and <c>finalized</c> tags are behind. Null for a node that does not know them.</summary>
    public long? TagLag { get; set; }

    /// <summary>The other chain's height that <c>origin()</c> reports, as on Arbitrum.</summary>
    public long? OriginBlock { get; set; }

    /// <summary>The other chain's height in each header.</summary>
    public Func<long, long> L1NumberOf { get; set; }

    public Func<string, bool> Refuses { get; set; } = _ => false;

    private long Head => FrozenAt ?? chain.Head.Number;

    private int LogRequests { get; set; }

    public async Task<RpcReply> CallAsync(string method, JsonArray parameters, CancellationToken cancellation = default)
    {
        Calls++;
        FrozenAt = method == "eth_sendRawTransaction" ? null : FrozenAt;
        return method switch
        {
            _ when Refuses(method) => FaultyRpc.Refusal("the quota is used up"),
            "eth_chainId" when ChainId is { } id => new RpcReply(RpcValues.Quantity(id)),
            "eth_getBlockByNumber" => await BlockAsync(parameters[0].AsText()),
            "eth_getLogs" => await LogsAsync(parameters),
            "eth_call" or "eth_getStorageAt" when Head - await NumberOfAsync(parameters[^1]) > KeptStates => FaultyRpc.Refusal("missing trie node"),
            "eth_call" when OriginBlock is { } origin && parameters[0]["data"].AsText() == OriginCall =>
                new RpcReply($"{(await chain.CallAsync(method, parameters, cancellation)).Result.AsText()[..^64]}{origin:x64}"),
            _ => await chain.CallAsync(method, parameters, cancellation),
        };
    }

    private async Task<long> NumberOfAsync(JsonNode block) => block switch
    {
        JsonObject => (await chain.CallAsync("eth_getBlockByHash", [block["blockHash"].AsText(), false])).Result["number"].AsNumber(),
        _ => block.AsText() == "latest" ? Head : block.AsNumber(),
    };

    private async Task<RpcReply> BlockAsync(string tag)
    {
        if (tag is "safe" or "finalized" && TagLag is null)
        {
            return new RpcReply(null);
        }

        var wanted = tag switch
        {
            "latest" => RpcValues.Quantity(Head),
            "safe" or "finalized" => RpcValues.Quantity(Head - TagLag.Value),
            _ => tag,
        };
        var reply = await chain.CallAsync("eth_getBlockByNumber", [wanted, false]);
        if (L1NumberOf is not null && reply.Result is { } block)
        {
            block["l1BlockNumber"] = RpcValues.Quantity(L1NumberOf(block["number"].AsNumber()));
        }

        return reply;
    }

    private async Task<RpcReply> LogsAsync(JsonArray parameters)
    {
        var (from, to) = (parameters[0]["fromBlock"].AsNumber(), parameters[0]["toBlock"].AsNumber());
        LogRequests++;
        if (LogRequests % RateLimitEvery == 0)
        {
            throw new KostoException(KostoError.Unavailable, "The chain's endpoint limits the rate of requests.");
        }

        if (to - from >= MaxRangeBlocks)
        {
            return FaultyRpc.Refusal("the range is too wide for this plan");
        }

        Ranges.Add(from);
        var logs = (await chain.CallAsync("eth_getLogs", parameters)).Result.AsList();
        return new RpcReply(new JsonArray([.. logs.Where(log => log["blockNumber"].AsNumber() >= FirstLogBlock).Select(log => log.DeepClone())]));
    }
}
