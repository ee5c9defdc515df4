namespace Kosto.Payments.Channels;

/// <summary>
/// The keys under which a channel's transactions are queued. A key is pending only once, so a rule may queue its
/// transaction in every round without paying for it twice. The keys are stored, so they must not change.
/// </summary>
internal static class TransactionKeys
{
    public static string Withdraw(ChannelId channel) => $"withdraw/{channel}";

    /// <summary>The payee's close or release.</summary>
    public static string Claim(ChannelId channel) => $"claim/{channel}";

    /// <summary>A batch of a claim's secrets that does not fit in the close itself.</summary>
    public static string ClaimBatch(ChannelId channel, int index) => $"{Claim(channel)}/{index}";

    /// <summary>The payer's exit or dispute.</summary>
    public static string Dispute(ChannelId channel) => $"dispute/{channel}";

    public static string Settle(ChannelId channel) => $"settle/{channel}";

    /// <summary>The registry is by root, so one transaction serves every lock that has this root.</summary>
    public static string Reveal(Hash root, Units units) => $"reveal/{root}/{units.Count}";
}
