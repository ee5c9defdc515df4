using Kosto.Protocol;
using Kosto.Storage;

namespace Kosto.Payments;

/// <summary>What a payee must do on chain so as to lose nothing that is worth its gas.</summary>
internal sealed class PayeeDefence(IWriter writer, ChainTime time, Thresholds thresholds)
{
    private readonly Deployment _deployment = thresholds.Deployment;

    /// <returns>The gas that defending the channel may yet take.</returns>
    public long Defend(ChannelFacts facts, PayeeLedger ledger, bool mayWithdraw)
    {
        var status = StatusOf(facts, ledger);
        if (status != ledger.Status)
        {
            ledger = ledger with { Status = status, Open = status == LedgerStatus.Closed ? [] : ledger.Open };
            writer.Put(Ledgers.Incoming, ledger);
        }

        if (status == LedgerStatus.Closed)
        {
            return 0;
        }

        RegisterExpiringSecrets(facts, ledger);
        var unpaid = ledger.Promise.State.Settled.Less(facts.Withdrawn);
        if (facts.Phase == ChannelPhase.Closing)
        {
            AnswerClose(facts, ledger, unpaid);
        }
        else if (mayWithdraw && unpaid >= thresholds.WithdrawAt(facts.Token))
        {
            Withdraw(facts, ledger, unpaid, deadline: null);
        }

        var relied = ledger.Open.Count(held => held.Job is not null);
        return relied == 0 && !IsWorthIt(facts, unpaid) ? 0 : GasCosts.Close(ledger.Open.Count, relied) + GasCosts.Settle + GasCosts.HostileRecipient;
    }

    public void RegisterAllExpiringSecrets()
    {
        foreach (var ledger in writer.Scan(Ledgers.Incoming, Ledgers.Live))
        {
            if (writer.Facts(ledger.Promise.State.Channel) is { Phase: not ChannelPhase.Closed } facts)
            {
                RegisterExpiringSecrets(facts, ledger);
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

    private void RegisterExpiringSecrets(ChannelFacts facts, PayeeLedger ledger)
    {
        foreach (var held in ledger.Open.Where(held => time.Now + Timing.MarginSeconds >= held.Lock.Expiry))
        {
            if (held.Opening is { } opening && Claim.IsWorthRegistering(held, writer.Registry()(held.Lock), time.Now, thresholds.ClaimCost(facts.Token))
                && $"reveal/{held.Lock.Root}/{opening.Units.Count}" is var key && !TransactionQueue.HasSucceededUnseen(writer, key))
            {
                TransactionQueue.Enqueue(writer, key, ContractCall.Reveal(_deployment, [opening]), held.Lock.Expiry);
            }
        }
    }

    private void AnswerClose(ChannelFacts facts, PayeeLedger ledger, Amount unpaid)
    {
        var secured = Amount.Max(facts.Claimed, facts.Withdrawn);
        if (time.Now >= facts.ClosesAt || ledger.Status == LedgerStatus.Stale)
        {
            // A withdrawal asserts nothing about which state is the latest, and works until the channel is settled.
            if (IsWorthIt(facts, ledger.Promise.State.Settled.Less(secured)))
            {
                Withdraw(facts, ledger, unpaid, facts.ClosesAt);
            }
            else if (time.Confirmed >= facts.ClosesAt && IsWorthIt(facts, secured - facts.Withdrawn))
            {
                TransactionQueue.Enqueue(writer, $"settle/{facts.Id}", ContractCall.Settle(_deployment, facts.Id));
            }

            return;
        }

        // A claim under an earlier state secures nothing, since the payer can void it.
        var claim = new Claim(ledger, writer.Registry(), time, thresholds.ClaimCost(facts.Token));
        var first = facts.Nonce < ledger.Promise.State.Nonce || facts.Claimed <= ledger.Promise.State.Settled;
        var gain = claim.Due.Less(claim.NeedsNoWindow || facts.Nonce < ledger.Promise.State.Nonce ? facts.Withdrawn : secured);

        // While jobs still climb their ladders, one claim now and one when they end will do.
        if (IsWorthIt(facts, gain) && (first || claim.IsFinal || time.Now + Timing.ClaimSeconds >= facts.ClosesAt))
        {
            claim.Enqueue(writer, _deployment, facts.ClosesAt);
        }
    }

    private void Withdraw(ChannelFacts facts, PayeeLedger ledger, Amount unpaid, long? deadline)
    {
        if (unpaid > Amount.Zero && facts.Withdrawn < facts.Deposit)
        {
            TransactionQueue.Enqueue(writer, $"withdraw/{facts.Id}", ContractCall.Withdraw(_deployment, ledger.Promise), deadline);
        }
    }

    private bool IsWorthIt(ChannelFacts facts, Amount gain) => gain > Amount.Zero && gain >= thresholds.ClaimCost(facts.Token);
}
