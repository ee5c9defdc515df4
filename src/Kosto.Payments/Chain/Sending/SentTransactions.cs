namespace Kosto.Payments;

/// <summary>Follows signed transactions to the confirmation depth, and keeps pushing those that are not mined, or no longer are.</summary>
internal sealed class SentTransactions(SendingRound round)
{
    /// <summary>How long a provider gets to find a receipt, or to stop refusing a transaction, before that is believed.</summary>
    public const long GraceSeconds = 60;

    public async Task FollowAsync(PendingTransaction row)
    {
        var nonce = row.Nonce.GetValueOrDefault();
        if (nonce >= round.ChainNonce)
        {
            await PushAsync(row, nonce);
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

    private async Task PushAsync(PendingTransaction row, long nonce)
    {
        var last = row.Versions[^1];
        var waited = round.Head.Time - last.SignedAt;
        var (market, free) = await round.FundsAsync(nonce);

        // Nothing later can be mined before it, so it inherits the nearest deadline of them all.
        var secondsLeft = round.Rows.Where(other => other.Nonce is null || other.Nonce >= nonce).Min(other => other.Deadline) - round.Head.Time;
        var wanted = round.Sender.Fees.Raise(last.Bid, market, waited, secondsLeft);
        var bid = wanted?.CappedAt(free.Less(last.Void ? Amount.Zero : row.Call.Value).Scale(1, last.GasLimit));
        var canRaise = bid?.Replaces(last.Bid) == true && bid.MaxFee >= Amount.Min(round.Head.BaseFee, market.MaxFee);
        var refused = row.Obstacle is not null && waited >= GraceSeconds && nonce == round.ChainNonce;
        var stuck = free < row.Cost() || refused || (wanted is not null && !canRaise && last.Bid.MaxFee < round.Head.BaseFee);
        var blocksOthers = round.Rows.Any(other => other.Key != row.Key && (other.Nonce is null || other.Nonce > nonce));

        if (stuck && blocksOthers && !last.Void && round.Sender.Fees.Outbid(last.Bid, market) is { } voiding && free >= GasCosts.Fee(SendingRound.TransferGas, voiding.MaxFee))
        {
            await round.SignAsync(row with { LostAt = null }, nonce, voiding, gasLimit: null);
        }
        else if (bid is not null && canRaise)
        {
            await round.SignAsync(row with { LostAt = null }, nonce, bid, last.Void ? null : last.GasLimit);
        }
        else if (await round.UpdateAsync(row, row with { LostAt = null }) is { } current)
        {
            await round.OfferAsync(current, nonce);
        }
    }
}
