using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;

namespace Kosto.Payments.Chain.Sending;

/// <summary>Follows signed transactions to the confirmation depth, and has those pushed that are not mined, or no longer are.</summary>
internal sealed class SentTransactions(SendingRound round)
{
    /// <summary>How long a provider gets to find a receipt, or to stop refusing a transaction, before that is believed.</summary>
    public const long GraceSeconds = 60;

    public async Task FollowAsync(PendingTransaction row)
    {
        var nonce = row.Nonce.GetValueOrDefault();
        if (nonce >= round.ChainNonce)
        {
            await new UnminedTransactions(round).PushAsync(row, nonce);
            return;
        }

        round.Sender.ForgetOffer(nonce);
        foreach (var version in row.Versions.Reverse())
        {
            if (await round.Node.ReceiptAsync(version.Hash, round.Cancellation) is { } receipt)
            {
                await ConfirmAsync(row, version, receipt);
                return;
            }
        }

        await GiveUpAsync(row, nonce);
    }

    private async Task ConfirmAsync(PendingTransaction row, SignedVersion version, TransactionReceipt receipt)
    {
        if (!await round.Sender.Chain.IsConfirmedAsync(receipt.Block, round.Head, round.Cancellation))
        {
            var chain = round.Sender.Chain;
            var mayStall = chain.Confirmations.Kind == ConfirmationKind.Depth && !KnownChains.Of(chain.Deployment.ChainId).MinesEmptyBlocks;
            var warning = mayStall ? " A quiet chain may make no blocks until someone sends a transaction." : "";
            round.Sender.Report(row, SendStage.Confirming, $"The {row.Call.Name} transaction is in block {receipt.Block}, and waits for {chain.Confirmations.Describe()}.{warning}");
            return;
        }

        // Providers serve receipts of abandoned forks for a while.
        var block = receipt.Block == round.Head.Number ? round.Head : await round.Node.BlockAsync(receipt.Block, round.Cancellation);
        if (block.Hash != receipt.BlockHash)
        {
            return;
        }

        var (status, reason) = version.Void ? (TransactionStatus.Replaced, "it could not be mined, and held up later transactions")
            : receipt.Succeeded ? (TransactionStatus.Succeeded, null)
            : (TransactionStatus.Reverted, await WhyRevertedAsync(row.Call, block));
        await round.EndAsync(row, new TransactionOutcome(
            row.Key, row.Sequence, row.Call.Name, status, block.Time, reason, version.Hash, block.Number, receipt.GasUsed, receipt.Fee, receipt.Created));
    }

    /// <summary>A receipt has no reason, so the call is tried again on that block, whose state the node may have pruned.</summary>
    private async Task<string> WhyRevertedAsync(ContractCall call, BlockHeader block)
    {
        try
        {
            return (await round.Node.EstimateAsync(round.Sender.Account.Address, call, block.Number, round.Cancellation)).Revert ?? "it ran out of gas";
        }
        catch (KostoException)
        {
            return "it reverted";
        }
    }

    /// <summary>The call is not queued again: were the provider wrong about the receipts, that would pay twice.</summary>
    private async Task GiveUpAsync(PendingTransaction row, long nonce)
    {
        round.Sender.Report(row, SendStage.Waiting, $"The nonce of the {row.Call.Name} transaction is spent, and the endpoint has no receipt for it yet.");
        if (row.LostAt is not { } since)
        {
            await round.UpdateAsync(row, row with { LostAt = round.Head.Time });
            return;
        }

        var confirmed = await round.Sender.Chain.ConfirmedUnderAsync(round.Head, round.Cancellation);
        if (confirmed.Time - since >= GraceSeconds && await round.Node.NonceAsync(round.Sender.Account.Address, confirmed.Number, round.Cancellation) > nonce)
        {
            await round.EndAsync(row, new TransactionOutcome(
                row.Key, row.Sequence, row.Call.Name, TransactionStatus.Replaced, confirmed.Time, "another program spent its nonce with the same wallet"));
        }
    }
}
