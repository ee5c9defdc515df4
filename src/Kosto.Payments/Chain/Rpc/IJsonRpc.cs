using System.Text.Json.Nodes;
using Kosto.Core.Text;

namespace Kosto.Payments.Chain.Rpc;

/// <summary>An Ethereum node's JSON-RPC interface: a real one over HTTP, or the embedded chain.</summary>
internal interface IJsonRpc
{
    /// <summary>
    /// A node's refusal is a reply. Only failing to get a reply throws, as a <see cref="KostoException"/>.
    /// </summary>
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

    private static readonly string[] RevertPhrases =
    [
        "revert", "out of gas", "OutOfGas", "gas required exceeds", "invalid opcode", "InvalidFEOpcode", "invalid jump",
        "execution error",
    ];

    public bool IsRevert => Code == Reverted || Mentions(RevertPhrases);

    /// <summary>
    /// Whether it judges the call or the transaction itself, so that neither another try nor another endpoint would
    /// help.
    /// </summary>
    public bool IsVerdict => IsRevert || BroadcastRefusals.Classify(this) != BroadcastRefusal.Other;

    /// <summary>Whether one of the phrases is in the message with no letter just before or after it.</summary>
    public bool MentionsWhole(params ReadOnlySpan<string> phrases)
    {
        foreach (var phrase in phrases)
        {
            var start = Message.IndexOf(phrase, StringComparison.OrdinalIgnoreCase);
            if (start >= 0 && !IsLetterAt(start - 1) && !IsLetterAt(start + phrase.Length))
            {
                return true;
            }
        }

        return false;
    }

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

    private bool IsLetterAt(int index) => char.IsLetter(Message.ElementAtOrDefault(index));
}
