using Kosto.Broker.Nodes;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Broker.Jobs;

/// <summary>
/// A job's locks in the broker's two ledgers, within one transaction: the client's locks, of which the broker is the
/// payee, and their mirrors, of which it is the payer. A lock and its mirror have the same id.
/// </summary>
internal sealed class LockMirrors(IWriter writer, Party party)
{
    /// <summary>
    /// Ties the client's work locks to the job, so that no other request uses them or gives them back.
    /// </summary>
    public void AssignWorkLocks(Job job) => Ledgers.UpdatePayee(writer, job.Terms.Channel, ledger =>
    {
        foreach (var work in job.ClientLocks().AllClientWork())
        {
            ledger = ledger.AssignToJob(work.Id, job.Id);
        }

        return ledger;
    });

    /// <summary>Resolves, for nothing, the work locks of attempts never made. None may be made after this.</summary>
    public void GiveBackUnusedWorkLocks(Job job) => Ledgers.UpdatePayee(writer, job.Terms.Channel, ledger =>
    {
        foreach (var work in job.ClientLocks().AllClientWork().Skip(job.Attempts.Count))
        {
            ledger = ledger.Resolve(work.Id, opening: null);
        }

        return ledger;
    });

    /// <summary>
    /// The client's lock of that id, while it is Open and the job's own. A client that has folded a lock can sign
    /// another under the same id. An opening that was kept for the new one would not open it, and the broker would pay
    /// gas to claim it again and again.
    /// </summary>
    public PaymentLock? FindOpenClientLock(Job job, Hash id)
    {
        var held = Ledgers.Payee(writer, job.Terms.Channel).Find(id);
        return held is { State: LockState.Open } && held.Job == job.Id ? held.Lock : null;
    }

    /// <summary>The channel through which the node would be paid, or null if that cannot take the mirror.</summary>
    public ChannelId? ChannelFor(Job job, NodeRecord? node, PaymentLock mirror)
    {
        var isPaidDirectly = node?.Address == party.Address;
        if (isPaidDirectly)
        {
            return job.Terms.Channel;
        }

        if (NodeChannel.FindActive(writer, node) is not { } channel)
        {
            return null;
        }

        // A broker that has changed its currency must not pay in the new one for a lock in the old.
        if (channel.Facts.Token != ChainView.Facts(writer, job.Terms.Channel)?.Token)
        {
            return null;
        }

        // If the channel could be settled before the mirror had been claimed, the node would refuse the order.
        var claimableUntil = job.Margin().ClaimableAfter(mirror.Expiry);
        if (!ChainView.Time(writer, party.Clock).Outlasts(channel.Facts, claimableUntil))
        {
            return null;
        }

        return channel.Ledger.CanAdd([mirror], channel.Facts.Deposit) ? channel.Facts.Id : null;
    }

    /// <summary>Promises the mirror to the node, and notes what the client's lock must now repay.</summary>
    /// <param name="job">The job.</param>
    /// <param name="channel">What <see cref="ChannelFor"/> returned.</param>
    /// <param name="mirror">The node's lock.</param>
    /// <param name="askedCap">What the broker asks for the whole of the client's lock.</param>
    public void Add(Job job, ChannelId channel, PaymentLock mirror, Amount askedCap)
    {
        // A node that is paid directly holds the client's own lock, so it needs no mirror.
        if (channel != job.Terms.Channel)
        {
            var deposit = ChainView.Facts(writer, channel)?.Deposit ?? Amount.Zero;
            Ledgers.UpdatePayer(writer, channel, ledger => ledger.Add([new OwedLock(mirror, job.Id)], deposit));
        }

        Ledgers.UpdatePayee(
            writer, job.Terms.Channel, ledger => ledger.CommitToJob(mirror.Id, job.Id, askedCap, job.Margin()));
    }
}
