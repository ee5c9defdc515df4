using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Payments.Watching;

/// <summary>
/// What a payer must do on chain. A payee that closes from an earlier state could claim locks that the payer has
/// already paid for or taken for dead, so the payer answers with the payee's latest acknowledgement.
/// </summary>
internal static class PayerDefence
{
    /// <returns>The gas that defending the channel may yet take before a deadline.</returns>
    public static long Defend(IWriter writer, ChannelFacts facts, ChainTime time, Deployment deployment)
    {
        var ledger = Ledgers.Payer(writer, facts.Id);
        var status = ledger.StatusGiven(facts);
        if (status != ledger.Status)
        {
            ledger = ledger with { Status = status };
            writer.Put(Ledgers.Outgoing, ledger);
        }

        var isExiting = facts.Phase == ChannelPhase.Open && status == LedgerStatus.Closing;
        if (isExiting && TransactionQueue.HasFailed(writer, TransactionKeys.Dispute(facts.Id)))
        {
            Exit(writer, facts, deployment);
        }
        else if (facts.Phase == ChannelPhase.Closing)
        {
            SettleOrDispute(writer, facts, ledger, time, deployment);
        }

        return facts.Phase == ChannelPhase.Closed ? 0 : GasCosts.Dispute;
    }

    /// <summary>
    /// Starts a close without the payee. It shows the latest acknowledgement at once, since a claim from an earlier
    /// state in the window's last block could not be answered.
    /// </summary>
    /// <returns>The transaction's key.</returns>
    public static string Exit(IWriter writer, ChannelFacts facts, Deployment deployment)
    {
        var ledger = Ledgers.Payer(writer, facts.Id);
        if (ledger.Status == LedgerStatus.Active)
        {
            ledger = ledger with { Status = LedgerStatus.Closing };
            writer.Put(Ledgers.Outgoing, ledger);
        }

        var call = DisputeFor(facts, ledger) is { } acknowledged
            ? ContractCall.Dispute(deployment, acknowledged)
            : ContractCall.Exit(deployment, facts.Id);
        var key = TransactionKeys.Dispute(facts.Id);
        TransactionQueue.Enqueue(writer, key, call);
        return key;
    }

    private static void SettleOrDispute(
        IWriter writer, ChannelFacts facts, PayerLedger ledger, ChainTime time, Deployment deployment)
    {
        if (time.Confirmed >= facts.ClosesAt)
        {
            var settle = ContractCall.Settle(deployment, facts.Id);
            TransactionQueue.Enqueue(writer, TransactionKeys.Settle(facts.Id), settle);
        }
        else if (time.Now < facts.ClosesAt && DisputeFor(facts, ledger) is { } acknowledged)
        {
            var dispute = ContractCall.Dispute(deployment, acknowledged);
            TransactionQueue.Enqueue(writer, TransactionKeys.Dispute(facts.Id), dispute, deadline: facts.ClosesAt);
        }
    }

    /// <summary>The acknowledgement to show the contract, or null if none should be shown.</summary>
    private static SignedState? DisputeFor(ChannelFacts facts, PayerLedger ledger)
    {
        if (ledger.Acknowledged is not { } acknowledged || acknowledged.State.Nonce <= facts.Nonce)
        {
            return null;
        }

        // A stale ledger starts nothing from its own state, but it still answers a claim that is older yet.
        var hasClaim = facts.Nonce > 0;
        return ledger.Status != LedgerStatus.Stale || hasClaim ? acknowledged : null;
    }
}
