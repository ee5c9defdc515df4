using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Payments.Watching;

/// <summary>What a payer must do on chain so as to pay no more than it can pass on.</summary>
internal static class PayerDefence
{
    /// <returns>The gas that defending the channel may yet take before a deadline.</returns>
    public static long Defend(IWriter writer, ChannelFacts facts, ChainTime time, Deployment deployment)
    {
        Ledgers.UpdatePayer(writer, facts.Id, ledger => StatusOf(facts, ledger) is var status && status != ledger.Status ? ledger with { Status = status } : ledger);
        if (facts.Phase == ChannelPhase.Open && Ledgers.Payer(writer, facts.Id).Status == LedgerStatus.Closing && TransactionQueue.HasFailed(writer, $"dispute/{facts.Id}"))
        {
            Exit(writer, facts, deployment);
        }
        else if (facts.Phase == ChannelPhase.Closing)
        {
            if (time.Confirmed >= facts.ClosesAt)
            {
                TransactionQueue.Enqueue(writer, $"settle/{facts.Id}", ContractCall.Settle(deployment, facts.Id));
            }
            else if (time.Now < facts.ClosesAt && DisputeFor(facts, Ledgers.Payer(writer, facts.Id)) is { } acknowledged)
            {
                TransactionQueue.Enqueue(writer, $"dispute/{facts.Id}", ContractCall.Dispute(deployment, acknowledged), facts.ClosesAt);
            }
        }

        return facts.Phase == ChannelPhase.Closed ? 0 : GasCosts.Dispute;
    }

    /// <summary>
    /// Starts a close without the payee. It shows the latest acknowledgement at once, since a stale claim in the
    /// window's last block could not be answered.
    /// </summary>
    /// <returns>The transaction's key.</returns>
    public static string Exit(IWriter writer, ChannelFacts facts, Deployment deployment)
    {
        Ledgers.UpdatePayer(writer, facts.Id, ledger => ledger.Status == LedgerStatus.Active ? ledger with { Status = LedgerStatus.Closing } : ledger);
        var call = DisputeFor(facts, Ledgers.Payer(writer, facts.Id)) is { } acknowledged
            ? ContractCall.Dispute(deployment, acknowledged)
            : ContractCall.Exit(deployment, facts.Id);
        var key = $"dispute/{facts.Id}";
        TransactionQueue.Enqueue(writer, key, call);
        return key;
    }

    public static LedgerStatus StatusOf(ChannelFacts facts, PayerLedger ledger) => facts switch
    {
        { Phase: ChannelPhase.Closed } => LedgerStatus.Closed,
        _ when facts.Nonce > ledger.State.Nonce || facts.Withdrawn > ledger.State.Settled => LedgerStatus.Stale,
        { Phase: ChannelPhase.Closing } when ledger.Status == LedgerStatus.Active => LedgerStatus.Closing,
        _ => ledger.Status,
    };

    /// <summary>A stale ledger starts nothing from its state, but still answers a claim that is older yet.</summary>
    private static SignedState? DisputeFor(ChannelFacts facts, PayerLedger ledger) =>
        ledger.Acknowledged?.State.Nonce > facts.Nonce && (ledger.Status != LedgerStatus.Stale || facts.Nonce > 0) ? ledger.Acknowledged : null;
}
