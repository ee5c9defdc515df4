namespace Kosto.Payments.Chain.Sending;

/// <summary>
/// Pushes signed transactions that are in no block. It broadcasts them again, prices them anew, or gives their nonce to
/// an empty transfer, so that none can keep a later claim from meeting its deadline.
/// </summary>
internal sealed class UnminedTransactions(SendingRound round)
{
    private readonly GasPlanner _planner = new(round);
    private readonly Broadcaster _broadcaster = new(round);

    private FeePolicy Fees => round.Sender.Fees;

    public async Task PushAsync(PendingTransaction read, long nonce)
    {
        // The nonce is unspent, so any earlier sign that it was lost came from a fork or a node that lags.
        var row = await round.UpdateAsync(read, read with { LostAt = null });
        if (row is null)
        {
            return;
        }

        var funds = await round.FundsAsync(nonce);
        var result = await TryRaiseAsync(row, nonce, funds);
        result ??= await _broadcaster.BroadcastAsync(row, nonce);
        if (result.Row is not { } sent)
        {
            return;
        }

        // Only a refusal in this round counts. A stored one may be from an endpoint that has since recovered.
        if (result.IsRefused)
        {
            var isRepaired = await TryRepairAsync(sent, nonce, funds);
            if (isRepaired)
            {
                return;
            }
        }

        var refusedSeconds = round.Now.UnixSeconds - sent.RefusedSince?.UnixSeconds;
        var isRefusedForGood = result.IsRefused && refusedSeconds >= SentTransactions.GraceSeconds;
        var isStuck = isRefusedForGood || funds.Free < sent.Cost() || IsPricedOut(sent, funds);
        var blocksOthers = round.WaitingBehind(nonce).Any(other => other.Key != row.Key);
        if (isStuck && blocksOthers && !sent.Versions[^1].Void)
        {
            await TryVoidAsync(sent, nonce, funds);
        }
    }

    /// <returns>Null if no higher bid is due, or none is possible.</returns>
    private async Task<BroadcastResult?> TryRaiseAsync(PendingTransaction row, long nonce, SendingFunds funds)
    {
        var last = row.Versions[^1];

        // Nothing later can be mined before it, so it takes the nearest of its own deadline and theirs.
        var deadline = round.WaitingBehind(nonce - 1).Min(other => other.Deadline);
        var secondsLeft = deadline - round.Head.Time;
        var waitedSeconds = round.HeadTime - last.SignedAt;
        if (Fees.For(last.GasLimit).Raise(last.Bid, funds.MarketBid, waitedSeconds, secondsLeft) is not { } wanted)
        {
            return null;
        }

        // The first test spares the endpoint an estimate in every round while the balance allows no higher bid.
        if (!IsWorthSigning(Affordable(wanted, last.Plan(), row, funds), last, funds))
        {
            return null;
        }

        var plan = await _planner.ReplanAsync(row);
        var bid = Affordable(wanted, plan, row, funds);
        if (!IsWorthSigning(bid, last, funds))
        {
            return null;
        }

        return await _broadcaster.SignAndBroadcastAsync(row, nonce, bid, plan);
    }

    /// <summary>
    /// Signs a refused transaction anew if it now needs more gas, or bids more than the balance or the policy now
    /// allows.
    /// </summary>
    private async Task<bool> TryRepairAsync(PendingTransaction row, long nonce, SendingFunds funds)
    {
        var last = row.Versions[^1];
        var plan = await _planner.ReplanAsync(row);
        var needsMoreGas = plan.Limit > last.GasLimit;
        var bidsTooMuch = Affordable(last.Bid, plan, row, funds) != last.Bid;
        if (!needsMoreGas && !bidsTooMuch)
        {
            return false;
        }

        // Another node may hold the earlier version, and gives it up only for a higher bid.
        var bid = Affordable(Fees.Outbid(last.Bid, funds.MarketBid) ?? last.Bid, plan, row, funds);
        if (bid.MaxFee < round.Head.BaseFee || bid.MaxFee == Amount.Zero)
        {
            return false;
        }

        await _broadcaster.SignAndBroadcastAsync(row, nonce, bid, plan);
        return true;
    }

    /// <summary>Gives the nonce to an empty transfer, so that the transactions behind it can be mined.</summary>
    private async Task TryVoidAsync(PendingTransaction row, long nonce, SendingFunds funds)
    {
        var last = row.Versions[^1];
        var wanted = Fees.Outbid(last.Bid, funds.MarketBid);
        if (row.Obstacle is not null)
        {
            // A refused bid may already be at the ceiling. No node holds it, so the transfer need not outbid it.
            wanted ??= funds.MarketBid;
        }

        if (wanted is null)
        {
            return;
        }

        var plan = await _planner.PlanVoidAsync();
        var bid = Affordable(wanted, plan, row, funds);
        if (bid == wanted || IsWorthSigning(bid, last, funds))
        {
            await _broadcaster.SignAndBroadcastAsync(row, nonce, bid, plan);
        }
    }

    /// <summary>Whether the base fee has long been more than this transaction can bid, but not a smaller one.</summary>
    private bool IsPricedOut(PendingTransaction row, SendingFunds funds)
    {
        var last = row.Versions[^1];
        var baseFee = round.Head.BaseFee;
        var hasWaited = round.HeadTime - last.SignedAt >= SentTransactions.GraceSeconds;
        if (last.Bid.MaxFee >= baseFee || baseFee > Fees.Ceiling || !hasWaited)
        {
            return false;
        }

        var most = Amount.Min(Fees.For(last.GasLimit).Ceiling, last.Plan().AffordablePrice(funds.Free, row.Call));
        return most < Amount.Max(baseFee, GasBid.LeastAbove(last.Bid.MaxFee));
    }

    /// <summary>Whether nodes would take the bid in place of the last one, and it could be mined.</summary>
    private bool IsWorthSigning(GasBid bid, SignedVersion last, SendingFunds funds) =>
        bid.Replaces(last.Bid) && bid.MaxFee >= Amount.Min(round.Head.BaseFee, funds.MarketBid.MaxFee);

    /// <summary>The bid, lowered to what the policy and the balance allow.</summary>
    private GasBid Affordable(GasBid bid, GasPlan plan, PendingTransaction row, SendingFunds funds) =>
        bid.CappedAt(Fees.For(plan.Limit).Ceiling).CappedAt(plan.AffordablePrice(funds.Free, row.Call));
}
