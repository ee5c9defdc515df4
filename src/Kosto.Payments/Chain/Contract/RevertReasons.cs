using System.Text;
using System.Text.Json.Nodes;
using Kosto.Core.Text;
using Kosto.Payments.Chain.Abi;
using Kosto.Payments.Chain.Rpc;

namespace Kosto.Payments.Chain.Contract;

/// <summary>Says why a call reverted: one of the contract's errors by name, or a token's own text.</summary>
internal static class RevertReasons
{
    private const int SelectorSize = 4;
    private const int MaxTextLength = 200;

    /// <summary>The selector of Solidity's <c>Error(string)</c>.</summary>
    private const string TextError = "08c379a0";

    private static readonly string[] CommonErrors =
    [
        "Panic(uint256)",
        "ERC20InsufficientBalance(address,uint256,uint256)",
        "ERC20InsufficientAllowance(address,uint256,uint256)",
    ];

    private static readonly Dictionary<string, string> NamesBySelector = ContractArtifact.Abi
        .Where(entry => entry.Field("type").AsText() == "error")
        .Select(SignatureOf)
        .Concat(CommonErrors)
        .ToDictionary(
            signature => Convert.ToHexStringLower(AbiWriter.Selector(signature)), signature => signature.Split('(')[0]);

    public static string Describe(RpcError error)
    {
        if (error.Data is not { Length: >= SelectorSize } data)
        {
            return Printable.Line(error.Message, MaxTextLength);
        }

        var selector = Convert.ToHexStringLower(data, 0, SelectorSize);
        if (selector != TextError)
        {
            return NamesBySelector.GetValueOrDefault(selector, $"error 0x{selector}");
        }

        try
        {
            var text = new AbiReader(data.AsMemory(SelectorSize)).TailAt(0, itemBytes: 1);
            return Printable.Line(Encoding.UTF8.GetString(text.Span), MaxTextLength);
        }
        catch (KostoException)
        {
            return "an unreadable error";
        }
    }

    public static string? HintFor(string? reason) => reason switch
    {
        "BadPayee" => "The payee must be another account than the payer.",
        "BadWindow" => "The window must be from 1 second to 30 days.",
        "BadSignature" => "The state was not signed by the other party for this channel, contract and chain.",
        "WrongCaller" => "Use the wallet of the channel's party that may do this.",
        "WrongPhase" => "The channel is not in a phase that allows this. See `kosto channel list`.",
        "StaleState" => "The contract has been shown a later state.",
        "WindowOver" => "The channel's window has ended, so it can only be settled.",
        "WindowNotOver" => "Wait until the channel's window has ended.",
        _ => null,
    };

    private static string SignatureOf(JsonNode? abiEntry)
    {
        var types = abiEntry.Field("inputs").AsList().Select(input => input.Field("type").AsText());
        return $"{abiEntry.Field("name").AsText()}({string.Join(',', types)})";
    }
}
