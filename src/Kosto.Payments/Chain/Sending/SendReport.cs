namespace Kosto.Payments.Chain.Sending;

internal enum SendStage
{
    /// <summary>A version of the transaction is signed and stored, so it has a hash.</summary>
    Signed,

    /// <summary>It waits for a block, or for an earlier transaction.</summary>
    Waiting,

    /// <summary>It is mined, and waits to be confirmed.</summary>
    Confirming,

    /// <summary>It is not signed, and cannot be until the wallet has more money or gas is cheaper.</summary>
    Blocked,

    /// <summary>It is signed, but the endpoint refuses it or the base fee is above its ceiling.</summary>
    Held,
}

/// <summary>What a sender tells a person, or a log, about one call.</summary>
/// <param name="Key">The call's purpose.</param>
/// <param name="Stage">How far it is.</param>
/// <param name="Text">A sentence.</param>
internal sealed record SendReport(string Key, SendStage Stage, string Text);
