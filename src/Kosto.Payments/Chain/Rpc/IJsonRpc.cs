using System.Text.Json.Nodes;
using Kosto.Protocol;

namespace Kosto.Payments;

/// <summary>An Ethereum node's JSON-RPC interface: a real one over HTTP, or the embedded chain.</summary>
internal interface IJsonRpc
{
    /// <summary>A node's refusal is a reply. Only failing to get a reply throws, as a <see cref="KostoException"/>.</summary>
    Task<RpcReply> CallAsync(string method, JsonArray parameters, CancellationToken cancellation = default);
}

internal sealed record RpcReply(JsonNode? Result, RpcError? Error = null)
{
    public JsonNode? OrThrow(string method) => Error is null ? Result : throw Error.ToException(method);
}

/// <param name="Code">Providers agree on little beyond 3, a revert.</param>
/// <param name="Message">The provider's text.</param>
/// <param name="Data">What a reverted call returned.</param>
internal sealed record RpcError(int Code, string Message, byte[]? Data = null)
{
    public const int Reverted = 3;
    public const int Refused = -32000;
    public const int InvalidRequest = -32600;
    public const int MethodNotFound = -32601;
    public const int InvalidParameters = -32602;

    public bool Mentions(params ReadOnlySpan<string> phrases)
    {
        foreach (var phrase in phrases)
        {
            if (Message.Contains(phrase, StringComparison.OrdinalIgnoreCase))
            {
                return true;
            }
        }

        return false;
    }

    public KostoException ToException(string method) => new(
        Code == MethodNotFound ? KostoError.ChainFailure : KostoError.Unavailable,
        $"The chain's endpoint refused {method}: {Printable.Line(Message, 300)} ({Code}).",
        "If this lasts, use another endpoint.");
}
