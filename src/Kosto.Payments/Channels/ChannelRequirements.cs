using Kosto.Payments.Chain.Following;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Channels;

/// <summary>
/// What a payee asks of a channel before it takes the first promise in it. A channel that is in use stays usable when
/// the requirements change.
/// </summary>
/// <param name="Token">
/// The watcher spends gas on whatever a channel owes, so a stranger's worthless token must never be owed.
/// </param>
/// <param name="MinWindowSeconds">A payee that is away for a whole window loses all that it has not withdrawn.</param>
internal sealed record ChannelRequirements(Address Token, long MinWindowSeconds)
{
    /// <summary>Why the payee takes no promise in the channel, or null if it does.</summary>
    public KostoException? Refusal(IReader reader, ChannelFacts channel)
    {
        var isInUse = Ledgers.Payee(reader, channel.Id).Promise.State.Nonce > 0;
        if (isInUse)
        {
            return null;
        }

        if (channel.Token != Token)
        {
            return WrongCurrency(channel.Id);
        }

        // A channel without a record of its creation is from release 0.1.0, which took any window.
        if (channel.WindowSeconds < MinWindowSeconds && reader.Contains(ChainTables.Creations, channel.Id))
        {
            return WindowTooShort(channel.WindowSeconds, MinWindowSeconds);
        }

        return null;
    }

    public static KostoException WindowTooShort(long windowSeconds, long leastSeconds) => new(
        KostoError.Conflict,
        $"The payee takes channels with a window of at least {leastSeconds} s, and this one has {windowSeconds} s.",
        $"Open one with `kosto channel open --window {leastSeconds}s`.");

    private static KostoException WrongCurrency(ChannelId channel) => new(
        KostoError.NoOffer,
        $"The payee deals in another currency than channel {channel.Short}.",
        "Open a new channel.");
}
