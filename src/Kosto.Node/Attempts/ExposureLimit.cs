using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Node.Attempts;

/// <summary>
/// Holds what a node could lose to one broker against the limit that its operator has set, within one transaction. A
/// broker that never folds a lock costs the node the lock's value or the gas of claiming it, whichever is less.
/// </summary>
/// <param name="reader">The transaction, in which the channel's ledger may change between two questions.</param>
/// <param name="watcher">Knows the present gas price.</param>
/// <param name="channel">The channel that the broker's orders are paid through.</param>
/// <param name="token">The currency of the node's offer.</param>
internal sealed class ExposureLimit(IReader reader, Watcher watcher, ChannelFacts channel, Address token)
{
    /// <summary>What the broker has cost the node, and still can, in its other channels.</summary>
    private Amount? _inOtherChannels;

    private PayeeLedger Ledger => Ledgers.Payee(reader, channel.Id);

    private Amount ClaimCost => watcher.WatchThresholds?.ClaimCost(token) ?? Amount.Zero;

    /// <summary>Whether the node has as much at risk with this broker as its operator allows.</summary>
    public bool IsReached() => IsReachedBy(Exposure());

    /// <summary>
    /// The same without the Open locks. They are for attempts that are still running, which must not keep a finished
    /// one from being delivered.
    /// </summary>
    public bool IsReachedWithoutRunningAttempts()
    {
        var running = Ledger.Locks.Where(held => held.State == LockState.Open);
        var atRiskInRunning = Amount.Sum(running.Select(held => Amount.Min(held.Stake(), ClaimCost)));
        return watcher.WatchThresholds is not null && IsReachedBy(Exposure() - atRiskInRunning);
    }

    /// <summary>
    /// Whether the node would stay within its limit even if it could claim nothing on chain: neither the locks that it
    /// holds, nor one more of this value.
    /// </summary>
    public bool HasRoomToLose(Amount value)
    {
        if (watcher.WatchThresholds is not { } thresholds)
        {
            return false;
        }

        // The exposure counts each lock at no more than the gas of a claim, so the rest of each is added here.
        var beyondClaimCost = Amount.Sum(Ledger.Stakes().Select(stake => stake.Less(ClaimCost)));
        return Exposure() + beyondClaimCost + value <= thresholds.BrokerLimit(channel.Token);
    }

    private bool IsReachedBy(Amount exposure) =>
        watcher.WatchThresholds is { } thresholds && thresholds.IsAtBrokerLimit(exposure, channel.Token);

    private Amount Exposure()
    {
        _inOtherChannels ??= ClaimCost > Amount.Zero
            ? BrokerExposure.Of(reader, channel.Payer, ClaimCost, except: channel.Id)
            : Amount.Zero;
        return _inOtherChannels.Value + Ledger.Exposure(ClaimCost);
    }
}
