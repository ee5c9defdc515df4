using Kosto.Attestation.Policy;
using Kosto.Payments.Chain.Following;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Channels;

/// <summary>What a payee asks of a channel before it takes the first promise in it. A channel that is in use stays usable when they change.</summary>
/// <param name="Token">The watcher spends gas on whatever a channel owes, so a stranger's worthless token must never be owed.</param>
/// <param name="MinWindowSeconds">A payee that is away for a whole window loses all that it has not withdrawn.</param>
internal sealed record ChannelRequirements(Address Token, long MinWindowSeconds)
{
    /// <summary>Why the payee takes no promise in the channel, or null if it does.</summary>
    public KostoException? Refusal(IReader reader, ChannelFacts channel)
    {
        if (Ledgers.Payee(reader, channel.Id).Promise.State.Nonce > 0)
        {
            return null;
        }

        if (channel.Token != Token)
        {
            return new KostoException(KostoError.NoOffer, $"The payee deals in another currency than channel {channel.Id.Short}.", "Open a new channel.");
        }

        // A channel without a record of its opening is from release 0.1.0, which took any window.
        var isTooShort = channel.WindowSeconds < MinWindowSeconds && reader.Find(ChainTables.Creations, $"{channel.Id}") is not null;
        return isTooShort ? WindowTooShort(channel.WindowSeconds, MinWindowSeconds) : null;
    }

    public static KostoException WindowTooShort(long windowSeconds, long leastSeconds) => new(
        KostoError.Conflict,
        $"The payee takes channels with a window of at least {leastSeconds} s, and this one has {windowSeconds} s.",
        $"Open one with `kosto channel open --window {leastSeconds}s`.");
}
