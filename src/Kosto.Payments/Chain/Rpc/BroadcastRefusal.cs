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

/// <summary>Nodes agree on no codes, so their words are matched. Each phrase is whole, lest "unknown" pass for "known".</summary>
internal static class BroadcastRefusals
{
    public static BroadcastRefusal Classify(RpcError error)
    {
        if (error.MentionsWhole(
            "already known", "AlreadyKnown", "ALREADY_EXISTS", "known transaction", "already imported", "already exists", "already in mempool", "existing tx with same hash",
            "nonce too low", "nonce is too low", "OldNonce", "nonce has already been used"))
        {
            return BroadcastRefusal.Redundant;
        }

        if (error.MentionsWhole("underpriced", "less than block base fee", "below the base fee", "below current base fee", "fee too low", "FeeTooLow", "FeeTooLowToCompete", "ReplacementNotAllowed"))
        {
            return BroadcastRefusal.Underpriced;
        }

        return error.MentionsWhole("insufficient funds", "insufficient balance", "InsufficientFunds", "upfront cost exceeds")
            ? BroadcastRefusal.InsufficientFunds
            : BroadcastRefusal.Other;
    }
}
