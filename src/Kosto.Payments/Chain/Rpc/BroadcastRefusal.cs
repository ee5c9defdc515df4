namespace Kosto.Payments.Chain.Rpc;

/// <summary>What a node means when it refuses a signed transaction.</summary>
internal enum BroadcastRefusal
{
    /// <summary>The node has the transaction already, or its nonce is spent.</summary>
    Redundant,

    /// <summary>It needs a higher bid.</summary>
    Underpriced,

    /// <summary>The balance does not cover the most that it could cost.</summary>
    InsufficientFunds,

    /// <summary>Anything else, which may be the fault of the transaction or of the endpoint.</summary>
    Other,
}

/// <summary>
/// Nodes agree on no error codes, so their words are matched. Only whole words count, or "unknown transaction" would
/// pass for "known transaction".
/// </summary>
internal static class BroadcastRefusals
{
    private static readonly string[] RedundantPhrases =
    [
        "already known", "AlreadyKnown", "ALREADY_EXISTS", "known transaction", "already imported", "already exists",
        "already in mempool", "existing tx with same hash",
        "nonce too low", "nonce is too low", "OldNonce", "nonce has already been used",
    ];

    private static readonly string[] UnderpricedPhrases =
    [
        "underpriced", "less than block base fee", "below the base fee", "below current base fee", "fee too low",
        "FeeTooLow", "FeeTooLowToCompete", "ReplacementNotAllowed",
    ];

    private static readonly string[] InsufficientFundsPhrases =
        ["insufficient funds", "insufficient balance", "InsufficientFunds", "upfront cost exceeds"];

    public static BroadcastRefusal Classify(RpcError error)
    {
        if (error.MentionsWhole(RedundantPhrases))
        {
            return BroadcastRefusal.Redundant;
        }

        if (error.MentionsWhole(UnderpricedPhrases))
        {
            return BroadcastRefusal.Underpriced;
        }

        return error.MentionsWhole(InsufficientFundsPhrases)
            ? BroadcastRefusal.InsufficientFunds
            : BroadcastRefusal.Other;
    }
}
