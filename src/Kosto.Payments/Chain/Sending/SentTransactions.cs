using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;

namespace Kosto.Payments.Chain.Sending;

/// <summary>
/// Follows signed transactions until they are confirmed. Those that are in no block, or no longer are, go to
/// <see cref="UnminedTransactions"/>.
/// </summary>
internal sealed class SentTransactions(SendingRound round)
{
    /// <summary>How long a missing receipt, or an endpoint's refusal, must last before it is believed.</summary>
    public const long GraceSeconds = 60;

    private ChainClient Chain => round.Sender.Chain;

    private Address Owner => round.Sender.Account.Address;

    public async Task FollowAsync(PendingTransaction row)
    {
        var nonce = row.Nonce.GetValueOrDefault();
        if (nonce >= round.ChainNonce)
        {
            await new UnminedTransactions(round).PushAsync(row, nonce);
            return;
        }

        // Should the transaction be reorganised away, it is then broadcast again at once.
        round.Sender.RecentBroadcasts.Forget(nonce);
        foreach (var version in row.Versions.Reverse())
        {
            if (await round.Node.ReceiptAsync(version.Hash, round.Cancellation) is { } receipt)
            {
                await ConfirmAsync(row, version, receipt);
                return;
            }
        }

        await OnNoReceiptAsync(row, nonce);
    }

    private async Task ConfirmAsync(PendingTransaction row, SignedVersion version, TransactionReceipt receipt)
    {
        if (!await Chain.IsConfirmedAsync(receipt.Block, round.Head, round.Cancellation))
        {
            ReportConfirming(row, receipt);
            return;
        }

        // Providers serve receipts of abandoned forks for a while.
        var block = receipt.Block == round.Head.Number
            ? round.Head
            : await round.Node.BlockAsync(receipt.Block, round.Cancellation);
        if (block.Hash != receipt.BlockHash)
        {
            return;
        }

        var outcome = await OutcomeOfAsync(row, version, receipt, block);
        await round.EndAsync(row, outcome with
        {
            Hash = version.Hash,
            Block = block.Number,
            GasUsed = receipt.GasUsed,
            Fee = receipt.Fee,
            Created = receipt.Created,
        });
    }

    private void ReportConfirming(PendingTransaction row, TransactionReceipt receipt)
    {
        var awaited = Chain.Confirmations.Describe();
        var text = $"The {row.Call.Name} transaction is in block {receipt.Block}, and waits for {awaited}.";
        if (Chain.Confirmations.Kind == ConfirmationKind.Depth && !Chain.Profile.MinesEmptyBlocks)
        {
            text += " A quiet chain may make no blocks until someone sends a transaction.";
        }

        round.Sender.Report(row, SendStage.Confirming, text);
    }

    private async Task<TransactionOutcome> OutcomeOfAsync(
        PendingTransaction row, SignedVersion version, TransactionReceipt receipt, BlockHeader block)
    {
        if (version.Void)
        {
            const string Reason = "it could not be mined, and held up later transactions";
            return row.Outcome(TransactionStatus.Replaced, block.Time, Reason);
        }

        return receipt.Succeeded
            ? row.Outcome(TransactionStatus.Succeeded, block.Time, reason: null)
            : row.Outcome(TransactionStatus.Reverted, block.Time, await WhyRevertedAsync(row.Call, block));
    }

    /// <summary>A receipt has no reason, so the call is run again on that block, whose state may be pruned.</summary>
    private async Task<string> WhyRevertedAsync(ContractCall call, BlockHeader block)
    {
        try
        {
            var estimate = await round.Node.EstimateAsync(Owner, call, block.Number, round.Cancellation);
            return estimate.Revert ?? "it ran out of gas";
        }
        catch (KostoException)
        {
            return "it reverted";
        }
    }

    /// <summary>
    /// The nonce is spent, and the endpoint has a receipt for none of the versions. If that lasts, the call ends as
    /// replaced. It is not queued again, because that would pay twice if the endpoint were wrong about the receipts.
    /// </summary>
    private async Task OnNoReceiptAsync(PendingTransaction row, long nonce)
    {
        var name = row.Call.Name;
        var text = $"The nonce of the {name} transaction is spent, and the endpoint has no receipt for it yet.";
        round.Sender.Report(row, SendStage.Waiting, text);
        if (row.LostAt is not { } lostAt)
        {
            await round.UpdateAsync(row, row with { LostAt = round.HeadTime });
            return;
        }

        var confirmed = await Chain.ConfirmedUnderAsync(round.Head, round.Cancellation);
        if (confirmed.Time - lostAt < GraceSeconds)
        {
            return;
        }

        var confirmedNonce = await round.Node.NonceAsync(Owner, confirmed.Number, round.Cancellation);
        if (confirmedNonce > nonce)
        {
            const string Reason = "another program spent its nonce with the same wallet";
            await round.EndAsync(row, row.Outcome(TransactionStatus.Replaced, confirmed.Time, Reason));
        }
    }
}
