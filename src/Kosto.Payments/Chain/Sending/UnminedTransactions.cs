namespace Kosto.Payments.Chain.Sending;

/// <summary>Pushes signed transactions that are in no block: offers them again, prices them anew, or gives their nonce to an empty transfer.</summary>
internal sealed class UnminedTransactions(SendingRound round)
{
    private readonly GasPlanner _planner = new(round);

    private FeePolicy Fees => round.Sender.Fees;

    public async Task PushAsync(PendingTransaction read, long nonce)
    {
        if (await round.UpdateAsync(read, read with { LostAt = null }) is not { } row)
        {
            return;
        }

        var (market, free) = await round.FundsAsync(nonce);

        // Only a refusal in this round counts. A stored one may be from an endpoint that has since recovered.
        var (offered, isRefused) = await TryRaiseAsync(row, nonce, market, free) ?? await round.OfferAsync(row, nonce);
        if (offered is null || (isRefused && await TryRepairAsync(offered, nonce, market, free)))
        {
            return;
        }

        var isRefusedForGood = isRefused && round.Now - offered.RefusedSince >= SentTransactions.GraceSeconds;
        var isStuck = isRefusedForGood || free < offered.Cost() || IsPricedOut(offered, free);
        var blocksOthers = round.Rows.Any(other => other.Key != row.Key && (other.Nonce is null || other.Nonce > nonce));
        if (isStuck && blocksOthers && !offered.Versions[^1].Void)
        {
            await TryVoidAsync(offered, nonce, market, free);
        }
    }

    /// <returns>Null if no higher bid is due, or none is possible.</returns>
    private async Task<BroadcastResult?> TryRaiseAsync(PendingTransaction row, long nonce, GasBid market, Amount free)
    {
        var last = row.Versions[^1];

        // Nothing later can be mined before it, so it inherits the nearest deadline of them all.
        var secondsLeft = round.Rows.Where(other => other.Nonce is null || other.Nonce >= nonce).Min(other => other.Deadline) - round.Head.Time;
        if (Fees.For(last.GasLimit).Raise(last.Bid, market, round.Head.Time - last.SignedAt, secondsLeft) is not { } wanted)
        {
            return null;
        }

        // The first test spares the endpoint an estimate in every round while the balance allows no higher bid.
        if (!IsWorthSigning(Within(wanted, last.Plan(), row, free), last, market))
        {
            return null;
        }

        var plan = await _planner.ReplanAsync(row);
        var bid = Within(wanted, plan, row, free);
        if (!IsWorthSigning(bid, last, market))
        {
            return null;
        }

        return await round.SignAsync(row, nonce, bid, plan);
    }

    /// <summary>Signs a refused transaction anew if it now needs more gas, or bids more than the balance or the policy now allows.</summary>
    private async Task<bool> TryRepairAsync(PendingTransaction row, long nonce, GasBid market, Amount free)
    {
        var last = row.Versions[^1];
        var plan = await _planner.ReplanAsync(row);
        var needsMoreGas = plan.Limit > last.GasLimit;
        var bidsTooMuch = Within(last.Bid, plan, row, free) != last.Bid;
        if (!needsMoreGas && !bidsTooMuch)
        {
            return false;
        }

        // Another node may hold the earlier version, and gives it up only for a higher bid.
        var bid = Within(Fees.Outbid(last.Bid, market) ?? last.Bid, plan, row, free);
        if (bid.MaxFee < round.Head.BaseFee || bid.MaxFee == Amount.Zero)
        {
            return false;
        }

        await round.SignAsync(row, nonce, bid, plan);
        return true;
    }

    private async Task TryVoidAsync(PendingTransaction row, long nonce, GasBid market, Amount free)
    {
        var last = row.Versions[^1];

        // A refused bid may already be at the ceiling. No node holds it, so the empty transfer need not outbid it.
        var wanted = Fees.Outbid(last.Bid, market) ?? (row.Obstacle is null ? null : market);
        if (wanted is null)
        {
            return;
        }

        var plan = await _planner.PlanVoidAsync();
        var bid = Within(wanted, plan, row, free);
        if (bid == wanted || IsWorthSigning(bid, last, market))
        {
            await round.SignAsync(row, nonce, bid, plan);
        }
    }

    /// <summary>Whether the base fee has long been more than this transaction can bid, though a smaller one could.</summary>
    private bool IsPricedOut(PendingTransaction row, Amount free)
    {
        var last = row.Versions[^1];
        var baseFee = round.Head.BaseFee;
        if (last.Bid.MaxFee >= baseFee || baseFee > Fees.Ceiling || round.Head.Time - last.SignedAt < SentTransactions.GraceSeconds)
        {
            return false;
        }

        var most = Amount.Min(Fees.For(last.GasLimit).Ceiling, last.Plan().AffordablePrice(free, row.Call));
        return most < Amount.Max(baseFee, GasBid.LeastAbove(last.Bid.MaxFee));
    }

    private bool IsWorthSigning(GasBid bid, SignedVersion last, GasBid market) =>
        bid.Replaces(last.Bid) && bid.MaxFee >= Amount.Min(round.Head.BaseFee, market.MaxFee);

    private GasBid Within(GasBid bid, GasPlan plan, PendingTransaction row, Amount free) =>
        bid.CappedAt(Fees.For(plan.Limit).Ceiling).CappedAt(plan.AffordablePrice(free, row.Call));
}
