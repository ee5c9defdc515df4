using System.Text.Json.Nodes;
using Kosto.Payments.Chain.Rpc;

namespace Kosto.Payments.Tests.Chain;

/// <summary>A provider in front of a chain that counts requests, and misbehaves as a test tells it.</summary>
internal sealed class FaultyRpc(IJsonRpc chain) : IJsonRpc
{
    public List<string> Calls { get; } = [];

    /// <summary>Answers in the chain's place, unless it returns null.</summary>
    public Func<string, JsonArray, RpcReply> Before { get; set; }

    /// <summary>Sees or changes the chain's answer.</summary>
    public Func<string, RpcReply, RpcReply> After { get; set; }

    public static RpcReply Refusal(string message) => new(null, new RpcError(RpcError.Refused, message));

    public async Task<RpcReply> CallAsync(string method, JsonArray parameters, CancellationToken cancellation = default)
    {
        lock (Calls)
        {
            Calls.Add(method);
        }

        var reply = Before?.Invoke(method, parameters) ?? await chain.CallAsync(method, parameters, cancellation);
        return After?.Invoke(method, reply) ?? reply;
    }

    public void ChangeLogs(Func<IEnumerable<JsonNode>, IEnumerable<JsonNode>> change) => After = (method, reply) =>
        method == "eth_getLogs" ? new RpcReply(new JsonArray([.. change(reply.Result.AsArray()).Select(log => log.DeepClone())])) : reply;
}
