using Kosto.Client.Market;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Client.Jobs;

/// <summary>
/// When a client posts a bond, and how large. A dishonest broker can take it, so the broker's word never raises it past
/// the client's limit.
/// </summary>
internal static class BondPolicy
{
    /// <summary>0.01 ether. In any currency the default limit is also at most a quarter of the deposit.</summary>
    public static readonly Amount DefaultMaxBond = new(10_000_000_000_000_000);

    /// <summary>
    /// A bond is posted at this multiple of the need, so that it outlasts more jobs and a rise in gas.
    /// </summary>
    private const int Headroom = 2;

    public static Amount LimitFor(ChannelFacts channel, Amount? chosen)
    {
        var quarter = channel.Deposit.Scale(1, 4);
        return chosen ?? (channel.Token == Address.NativeCoin ? Amount.Min(quarter, DefaultMaxBond) : quarter);
    }

    /// <summary>
    /// Posts or raises the channel's bond, if its jobs need more than its credit and the client's limit allows one that
    /// helps.
    /// </summary>
    /// <param name="writer">The transaction.</param>
    /// <param name="link">Has the limit, and the broker's last word on the credit.</param>
    /// <param name="channel">The channel.</param>
    public static void Cover(IWriter writer, BrokerLink link, ChannelId channel)
    {
        var terms = link.ChannelStatuses.CreditOf(channel);
        if (terms is null || !terms.IsWellFormed())
        {
            return;
        }

        var ledger = Ledgers.Payer(writer, channel);
        if (ledger.Status != LedgerStatus.Active || ChainView.Facts(writer, channel) is not { } facts)
        {
            return;
        }

        var lockCaps = ledger.Locks.Where(owed => owed.Job is not null).Select(owed => owed.Lock.Cap).ToList();
        if (terms.AllowsUnbonded(lockCaps.Count))
        {
            return;
        }

        // The deliveries that are still to be locked count too, so that a result never waits for a larger bond.
        var reserves = ClientTables.ReservesIn(writer, channel, link.Party.Clock.LocalNow());
        var deliveryCaps = reserves.Select(reserve => reserve.Amount).ToList();
        var needed = terms.BondFor([.. lockCaps, .. deliveryCaps]);
        var posted = ledger.Bonded();
        if (needed <= posted)
        {
            return;
        }

        // The deposit is for jobs first, so a bond takes at most half of what they have left free.
        var free = ledger.Free(facts.Deposit).Less(Amount.Sum(deliveryCaps));
        var allowed = Amount.Min(LimitFor(facts, link.MaxBond), posted + free.Scale(1, 2));
        var bond = Amount.Min(needed.Scale(Headroom, 1), allowed);

        // A bond that covers not even one lock would put money at risk and let no job run.
        var neededForOneLock = (terms.Debt + terms.CloseCost + terms.ClaimCost).Less(terms.Credit);
        var helps = bond > posted && bond >= Amount.Min(needed, neededForOneLock);
        var hasPlace = posted > Amount.Zero || ledger.Locks.Count < ChannelState.MaxLocks;
        if (helps && hasPlace)
        {
            writer.Put(Ledgers.Outgoing, ledger.RaiseBond(bond, facts.Deposit));
        }
    }
}
