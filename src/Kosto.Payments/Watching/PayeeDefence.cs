using Kosto.Core.Jobs;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Payments.Watching;

/// <summary>What a payee must do on chain so as to lose nothing that is worth its gas, and let no payer keep more than it is forgiven.</summary>
internal sealed class PayeeDefence(IWriter writer, ChainTime time, WatchThresholds thresholds)
{
    /// <summary>A claim that will have to be repeated is made only if it secures this many times its gas.</summary>
    private const int EarlyClaimWorth = 20;

    /// <summary>Claims at a loss wait for cheaper gas until this part of the window is left.</summary>
    private const int LastPartOfWindow = 4;

    private readonly Deployment _deployment = thresholds.Deployment;

    public GasReserve Defend(ChannelFacts facts, PayeeLedger ledger, bool mayWithdraw)
    {
        ledger = Update(facts, ledger);
        if (ledger.Status == LedgerStatus.Closed)
        {
            return default;
        }

        if (ledger.Promise.State.Nonce == 0 && facts.Phase == ChannelPhase.Open)
        {
            return default;
        }

        var policy = PolicyFor(facts, ledger);
        RegisterExpiringSecrets(facts, ledger, policy);
        var unpaid = ledger.Promise.State.Settled.Less(facts.Withdrawn);
        if (facts.Phase == ChannelPhase.Closing)
        {
            AnswerClose(facts, ledger, policy);
        }
        else if (mayWithdraw && unpaid >= thresholds.WithdrawAt(facts.Token))
        {
            Withdraw(facts, ledger, deadline: null);
        }

        return ReserveFor(facts, ledger, policy);
    }

    public void RegisterAllExpiringSecrets()
    {
        foreach (var ledger in writer.Scan(Ledgers.Incoming, Ledgers.Live))
        {
            if (ChainView.Facts(writer, ledger.Promise.State.Channel) is { Phase: not ChannelPhase.Closed } facts)
            {
                RegisterExpiringSecrets(facts, ledger, PolicyFor(facts, ledger));
            }
        }
    }

    private static LedgerStatus StatusOf(ChannelFacts facts, PayeeLedger ledger) => facts switch
    {
        { Phase: ChannelPhase.Closed } => LedgerStatus.Closed,
        _ when facts.Nonce > ledger.Promise.State.Nonce || facts.Withdrawn > ledger.Promise.State.Settled => LedgerStatus.Stale,
        { Phase: ChannelPhase.Closing } when ledger.Status == LedgerStatus.Active => LedgerStatus.Closing,
        _ => ledger.Status,
    };

    /// <summary>How long before a window's end the last claim must be sent.</summary>
    private long ClaimSecondsOf(PayeeLedger ledger) =>
        Math.Max(thresholds.Policy.Margin.ClaimSeconds, new Margin(ledger.Locks.Max(held => held.MarginSeconds)).ClaimSeconds);

    /// <summary>Brings the ledger's status in line with the chain, and gives a new channel its credit.</summary>
    private PayeeLedger Update(ChannelFacts facts, PayeeLedger ledger)
    {
        var status = StatusOf(facts, ledger);
        if (status == ledger.Status && ledger.Credit is not null)
        {
            return ledger;
        }

        // A channel of release 0.1.0 was opened before anyone could plan for credit, so today's price will do for it.
        var baseFee = writer.Find(ChainTables.Creations, $"{facts.Id}")?.BaseFee ?? thresholds.GasPrice.Less(thresholds.DataPrice);
        var updated = ledger with { Status = status, Credit = ledger.Credit ?? thresholds.OpeningCredit(baseFee, facts.Token) };
        if (status == LedgerStatus.Closed)
        {
            BrokerExposure.OnClosed(writer, facts, ledger);
            updated = updated with { Locks = [] };
        }

        writer.Put(Ledgers.Incoming, updated);
        return updated;
    }

    private ClaimPolicy PolicyFor(ChannelFacts facts, PayeeLedger ledger)
    {
        var claimCost = thresholds.ClaimCost(facts.Token);
        var isChosenBroker = claimCost > Amount.Zero && BrokerExposure.IsChosen(writer, facts.Payer);
        var forgivable = isChosenBroker ? BrokerExposure.LeftFor(writer, facts, claimCost, thresholds.BrokerLimit(facts.Token)) : thresholds.CreditOf(ledger);
        return new ClaimPolicy(claimCost, forgivable);
    }

    /// <summary>Registers each secret that is about to expire, unless it is not worth its gas and the credit or the bond still covers it.</summary>
    private void RegisterExpiringSecrets(ChannelFacts facts, PayeeLedger ledger, ClaimPolicy policy)
    {
        var covered = policy.Forgivable + (ledger.FindBond()?.Cap ?? Amount.Zero);
        var lapsing = ledger.Forfeited;
        foreach (var held in ledger.Locks.Where(held => held.IsNearExpiry(time.Now)).OrderBy(held => held.Lock.Expiry))
        {
            var gain = Claim.GainOf(held, ChainView.Registry(writer)(held.Lock));
            if (held.Opening is not { } opening || gain == Amount.Zero)
            {
                continue;
            }

            var key = $"reveal/{held.Lock.Root}/{opening.Units.Count}";
            if (TransactionQueue.HasSucceededUnseen(writer, key))
            {
                continue;
            }

            var mayLapse = !policy.IsWorthIt(gain) && lapsing + held.Value() <= covered;
            if (time.Head > held.Lock.Expiry || mayLapse)
            {
                lapsing += TransactionQueue.IsPending(writer, key) ? Amount.Zero : held.Value();
            }
            else
            {
                Register(facts, key, opening, held.Lock.Expiry, policy);
            }
        }
    }

    /// <summary>The gas is charged to the channel, or a payer could fold just after each registration and make the payee burn gas for ever.</summary>
    private void Register(ChannelFacts facts, string key, Opening opening, long expiry, ClaimPolicy policy)
    {
        var isFirstTry = TransactionQueue.OutcomeOf(writer, key) is null;
        var isQueued = TransactionQueue.Enqueue(writer, key, ContractCall.Reveal(_deployment, [opening]), expiry);
        if (isQueued && isFirstTry && policy.ClaimCost > Amount.Zero)
        {
            Ledgers.UpdatePayee(writer, facts.Id, ledger => ledger with { GasSpent = ledger.GasSpent + policy.ClaimCost, Registrations = ledger.Registrations + 1 });
            NoteUnbondedGas(facts, Ledgers.Payee(writer, facts.Id), GasCosts.Claim);
        }
    }

    private void NoteUnbondedGas(ChannelFacts facts, PayeeLedger ledger, long gas)
    {
        var isRepaid = ledger.FindBond()?.Cap >= thresholds.WorthOf(gas, facts.Token);
        if (thresholds.ClaimCost(facts.Token) > Amount.Zero && !isRepaid && !BrokerExposure.IsChosen(writer, facts.Payer))
        {
            UnbondedGas.Note(writer, time.Now, thresholds.CostOf(gas));
        }
    }

    private void AnswerClose(ChannelFacts facts, PayeeLedger ledger, ClaimPolicy policy)
    {
        if (time.Head >= facts.ClosesAt || ledger.Status == LedgerStatus.Stale)
        {
            SecureSettled(facts, ledger, policy);
            return;
        }

        var secondsLeft = facts.ClosesAt - time.Now;
        var isAboutToEnd = secondsLeft <= ClaimSecondsOf(ledger);
        var claim = new Claim(ledger, ChainView.Registry(writer), time, policy);
        if (isAboutToEnd || (claim.IsFinal && secondsLeft <= facts.WindowSeconds / LastPartOfWindow))
        {
            // Only the chain may say that it is late, since the last claim can give up locks for good.
            var isLateOnChain = facts.ClosesAt - time.Head <= Math.Max(ClaimSecondsOf(ledger), facts.WindowSeconds / LastPartOfWindow);
            policy = policy with { IsLastChance = isLateOnChain };
            claim = new Claim(ledger, ChainView.Registry(writer), time, policy);
        }

        // A release would give up what an earlier close has claimed for locks.
        var mayRelease = claim.NeedsNoWindow && facts.Claimed <= ledger.Promise.State.Settled;
        if (!claim.ClaimsLocks && !mayRelease)
        {
            SecureSettled(facts, ledger, policy);
            return;
        }

        // A claim under an earlier state secures nothing, since the payer can void it.
        var isEarlierState = facts.Nonce < ledger.Promise.State.Nonce;
        var secured = isEarlierState ? facts.Withdrawn : Amount.Max(facts.Claimed, facts.Withdrawn);
        var gain = claim.Due.Less(claim.NeedsNoWindow ? facts.Withdrawn : secured);

        // While jobs still climb their ladders, one claim now and one when they end will do.
        var isFirstClaim = isEarlierState || facts.Claimed <= ledger.Promise.State.Settled;
        var isTime = claim.IsFinal || isAboutToEnd || (isFirstClaim && gain >= claim.Cost.Scale(EarlyClaimWorth, 1));
        var payerWouldProfit = policy.IsLastChance && ledger.Earned().Less(secured) > policy.Forgivable;
        if (gain > Amount.Zero && isTime && (gain >= claim.Cost || payerWouldProfit))
        {
            // A claim that failed is sent again, and has cost nothing more.
            var key = Claim.KeyOf(facts.Id);
            if (claim.ClaimsLocks && !TransactionQueue.IsUnderWay(writer, key) && !TransactionQueue.HasFailed(writer, key))
            {
                NoteUnbondedGas(facts, ledger, claim.CloseGas);
            }

            claim.Enqueue(writer, _deployment, facts.ClosesAt);
        }
    }

    /// <summary>A withdrawal asserts nothing about which state is the latest, gives up no lock, and works until the channel is settled.</summary>
    private void SecureSettled(ChannelFacts facts, PayeeLedger ledger, ClaimPolicy policy)
    {
        var secured = Amount.Max(facts.Claimed, facts.Withdrawn);
        var unsecured = ledger.Promise.State.Settled.Less(secured);
        var isLate = facts.ClosesAt - time.Now <= ClaimSecondsOf(ledger);
        var payerWouldProfit = isLate && unsecured > Amount.Zero && ledger.Earned().Less(secured) > policy.Forgivable;
        if (policy.IsWorthIt(unsecured) || payerWouldProfit)
        {
            Withdraw(facts, ledger, facts.ClosesAt);
        }
        else if (time.Confirmed >= facts.ClosesAt && policy.IsWorthIt(secured - facts.Withdrawn))
        {
            TransactionQueue.Enqueue(writer, $"settle/{facts.Id}", ContractCall.Settle(_deployment, facts.Id));
        }
    }

    private void Withdraw(ChannelFacts facts, PayeeLedger ledger, long? deadline)
    {
        if (ledger.Promise.State.Settled > facts.Withdrawn && facts.Withdrawn < facts.Deposit)
        {
            TransactionQueue.Enqueue(writer, $"withdraw/{facts.Id}", ContractCall.Withdraw(_deployment, ledger.Promise), deadline);
        }
    }

    /// <summary>Only what would really be claimed needs gas. A lock for which nothing was given needs none, whatever it holds.</summary>
    private GasReserve ReserveFor(ChannelFacts facts, PayeeLedger ledger, ClaimPolicy policy)
    {
        var stakes = time.Head >= facts.ClosesAt && facts.Phase == ChannelPhase.Closing ? [] : ledger.Stakes();
        var isForgivable = ledger.Forfeited + Amount.Sum(stakes) <= policy.Forgivable;
        var claims = isForgivable ? stakes.Count(policy.IsWorthIt) : stakes.Count;
        var gas = claims > 0 ? GasCosts.Close(ledger.Locks.Count, claims) : 0;

        // A withdrawal in the native coin brings in the gas for the next one.
        var unpaid = ledger.Promise.State.Settled.Less(facts.Withdrawn);
        if (gas == 0 && facts.Token != Address.NativeCoin && policy.IsWorthIt(unpaid))
        {
            gas = GasCosts.Withdraw;
        }

        if (policy.ClaimCost == Amount.Zero || BrokerExposure.IsChosen(writer, facts.Payer))
        {
            return new GasReserve(Own: gas);
        }

        return ledger.FindBond()?.Cap >= policy.WorthOf(gas) ? new GasReserve(Bonded: gas) : new GasReserve(Unbonded: gas);
    }
}
