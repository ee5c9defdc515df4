using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Payments.Watching;

/// <summary>One round's defence of all of a party's live channels, in one store transaction.</summary>
internal sealed class ChannelDefence(Party party, IChannelListener? listener, IWriter writer)
{
    private readonly ChainTime _time = ChainView.Time(writer, party.Clock);

    /// <param name="thresholds">What is worth its gas.</param>
    /// <param name="mayWithdraw">Whether a routine withdrawal is due.</param>
    /// <param name="mayExpire">Whether the store has every secret that could open the locks which it owes.</param>
    /// <returns>The gas that the channels may yet take before a deadline.</returns>
    public GasReserve DefendAll(WatchThresholds thresholds, bool mayWithdraw, bool mayExpire)
    {
        // What a broker owes comes first: a node's lock that dies tells it what to claim from the client.
        var outgoing = DefendOutgoing(mayExpire);
        var incoming = DefendIncoming(thresholds, mayWithdraw);
        return (outgoing + incoming) with { UnbondedSpent = UnbondedGas.SpentLately(writer, _time.Now) };
    }

    private GasReserve DefendOutgoing(bool mayExpire)
    {
        long gas = 0;
        foreach (var ledger in writer.Scan(Ledgers.Outgoing, Ledgers.Live))
        {
            if (ChainView.Facts(writer, ledger.State.Channel) is not { } facts)
            {
                continue;
            }

            gas += PayerDefence.Defend(writer, facts, _time, party.Deployment);
            if (mayExpire)
            {
                ExpireLocks(facts);
            }
        }

        return new GasReserve(Own: gas);
    }

    private void ExpireLocks(ChannelFacts facts)
    {
        var dead = party.Payer.Expire(writer, facts, _time);
        if (dead.Count > 0)
        {
            listener?.OnDead(writer, dead);
        }
    }

    private GasReserve DefendIncoming(WatchThresholds thresholds, bool mayWithdraw)
    {
        var defence = new PayeeDefence(writer, _time, thresholds);
        GasReserve reserve = default;
        foreach (var ledger in writer.Scan(Ledgers.Incoming, Ledgers.Live))
        {
            if (ChainView.Facts(writer, ledger.Promise.State.Channel) is not { } facts)
            {
                continue;
            }

            if (ledger.Status != LedgerStatus.Active || facts.Phase != ChannelPhase.Open)
            {
                var open = ledger.Locks.Where(held => held.State == LockState.Open);
                listener?.OnUnfunded(writer, [.. open.Select(held => held.Job).OfType<JobId>().Distinct()]);
            }

            // The listener may have resolved locks, so the ledger is read again.
            reserve += defence.Defend(facts, Ledgers.Payee(writer, facts.Id), mayWithdraw);
        }

        return reserve;
    }
}
