using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Payments.Watching;

/// <summary>
/// What a payee must do on chain so as to lose nothing that is worth its gas, and to let no payer keep more than it is
/// forgiven. It registers secrets before they expire, answers a close, and withdraws. It only queues transactions.
/// </summary>
internal sealed class PayeeDefence(IWriter writer, ChainTime time, WatchThresholds thresholds)
{
    private readonly SecretRegistrar _registrar = new(writer, time, thresholds);
    private readonly PayeeClaimer _claimer = new(writer, time, thresholds);

    /// <returns>The gas that defending the channel may yet take before a deadline.</returns>
    public GasReserve Defend(ChannelFacts facts, PayeeLedger stored, bool mayWithdraw)
    {
        var ledger = UpdateLedger(facts, stored);
        var isUnused = ledger.Promise.State.Nonce == 0 && facts.Phase == ChannelPhase.Open;
        if (ledger.Status == LedgerStatus.Closed || isUnused)
        {
            return default;
        }

        var policy = PolicyFor(facts, ledger);
        _registrar.RegisterExpiringSecrets(facts, ledger, policy);
        if (facts.Phase == ChannelPhase.Closing)
        {
            _claimer.AnswerClose(facts, ledger, policy);
        }
        else if (mayWithdraw && ledger.Unwithdrawn(facts) >= thresholds.WithdrawAt(facts.Token))
        {
            _claimer.Withdraw(facts, ledger, deadline: null);
        }

        return ReserveFor(facts, ledger, policy);
    }

    /// <summary>The one part of the defence that is safe while the store's view of the chain is out of date.</summary>
    public void RegisterAllExpiringSecrets()
    {
        foreach (var ledger in writer.Scan(Ledgers.Incoming, Ledgers.Live))
        {
            if (ChainView.Facts(writer, ledger.Promise.State.Channel) is { Phase: not ChannelPhase.Closed } facts)
            {
                _registrar.RegisterExpiringSecrets(facts, ledger, PolicyFor(facts, ledger));
            }
        }
    }

    /// <summary>Brings the ledger's status in line with the chain, and gives a new channel its credit.</summary>
    private PayeeLedger UpdateLedger(ChannelFacts facts, PayeeLedger ledger)
    {
        var status = ledger.StatusGiven(facts);
        if (status == ledger.Status && ledger.Credit is not null)
        {
            return ledger;
        }

        var updated = ledger with { Status = status, Credit = ledger.Credit ?? InitialCredit(facts) };
        if (status == LedgerStatus.Closed)
        {
            BrokerExposure.OnClosed(writer, facts, ledger);
            updated = updated with { Locks = [] };
        }

        writer.Put(Ledgers.Incoming, updated);
        return updated;
    }

    private Amount InitialCredit(ChannelFacts facts)
    {
        // A channel of release 0.1.0 has no record of its creation. It was opened before anyone could plan for credit,
        // so today's price will do for it.
        var creation = writer.Find(ChainTables.Creations, facts.Id);
        var baseFee = creation?.BaseFee ?? thresholds.GasPrice.Less(thresholds.DataPrice);
        return thresholds.InitialCredit(baseFee, facts.Token);
    }

    private ClaimPolicy PolicyFor(ChannelFacts facts, PayeeLedger ledger)
    {
        var claimCost = thresholds.ClaimCost(facts.Token);
        var isChosenBroker = claimCost > Amount.Zero && BrokerExposure.IsChosen(writer, facts.Payer);
        var forgivable = isChosenBroker
            ? BrokerExposure.LeftFor(writer, facts, claimCost, thresholds.BrokerLimit(facts.Token))
            : thresholds.CreditOf(ledger);
        return new ClaimPolicy(claimCost, forgivable);
    }

    /// <summary>The gas to hold back for the channel, counted against its payer's share of the wallet.</summary>
    private GasReserve ReserveFor(ChannelFacts facts, PayeeLedger ledger, ClaimPolicy policy)
    {
        var gas = GasToDefend(facts, ledger, policy);
        if (policy.ClaimCost == Amount.Zero || BrokerExposure.IsChosen(writer, facts.Payer))
        {
            return new GasReserve(Own: gas);
        }

        var isRepaidByBond = ledger.FindBond()?.Cap >= policy.WorthOf(gas);
        return isRepaidByBond ? new GasReserve(Bonded: gas) : new GasReserve(Unbonded: gas);
    }

    /// <summary>
    /// Only what would really be claimed needs gas. If a lock without a stake counted, a payer could tie up the whole
    /// wallet by signing empty locks.
    /// </summary>
    private long GasToDefend(ChannelFacts facts, PayeeLedger ledger, ClaimPolicy policy)
    {
        var isWindowOver = facts.Phase == ChannelPhase.Closing && time.Head >= facts.ClosesAt;
        var stakes = isWindowOver ? [] : ledger.Stakes();
        var isForgivable = ledger.Forfeited + Amount.Sum(stakes) <= policy.Forgivable;
        var claims = isForgivable ? stakes.Count(policy.IsWorthIt) : stakes.Count;
        if (claims > 0)
        {
            return GasCosts.Close(ledger.Locks.Count, claims);
        }

        // A withdrawal in the native coin brings in the gas for the next one, and one in a token does not.
        var needsWithdrawal = facts.Token != Address.NativeCoin && policy.IsWorthIt(ledger.Unwithdrawn(facts));
        return needsWithdrawal ? GasCosts.Withdraw : 0;
    }
}
