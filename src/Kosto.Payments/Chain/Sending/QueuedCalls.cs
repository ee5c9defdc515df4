using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;

namespace Kosto.Payments.Chain.Sending;

/// <summary>
/// Signs queued calls for the first time. A call gets a nonce only once it can succeed and be paid for. Every later
/// transaction of the account waits for that nonce, and one of them may be a claim with a deadline.
/// </summary>
internal sealed class QueuedCalls(SendingRound round)
{
    private readonly GasPlanner _planner = new(round);
    private readonly TokenApprovals _approvals = new(round);

    private FeePolicy Fees => round.Sender.Fees;

    public async Task StartAsync(PendingTransaction row)
    {
        var call = row.Call;
        var chain = round.Sender.Chain;
        var maxBytes = chain.Sending.MaxDataBytesOn(chain.Deployment.ChainId);
        if (call.Data.Length > maxBytes)
        {
            var reason = $"its {call.Data.Length} bytes are more than the {maxBytes} that this chain's nodes take";
            await round.RefuseAsync(row, reason);
            return;
        }

        // An endpoint that lacks the account's last transaction would judge the call by an old state. A call with a
        // deadline cannot wait for it to catch up.
        if (row.Deadline is null && round.Head.Number < round.Sender.LastConfirmedBlock)
        {
            throw EthereumNode.Behind($"is at block {round.Head.Number}, before this wallet's last transaction");
        }

        if (ObstacleMessages.AboveCeiling(call, Fees, round.Head.BaseFee, GasPlan.TransferGas) is { } tooDear)
        {
            await round.HoldAsync(row, tooDear);
            return;
        }

        var nonce = await round.Sender.Store.ReadAsync(
            reader => TransactionQueue.NextNonce(reader, round.ChainNonce), round.Cancellation);
        var funds = await round.FundsAsync(nonce);
        if (funds.Free < call.Value)
        {
            await round.HoldAsync(row, ObstacleMessages.LackOfCoin(call, fee: null, funds.Free));
            return;
        }

        var isApproved = await _approvals.PrepareAsync(row);
        if (!isApproved)
        {
            return;
        }

        var estimate = await _planner.EstimateAsync(call);
        if (estimate.Revert is not null || estimate.Gas > await _planner.CapAsync())
        {
            await RefuseUnlessEarlyAsync(row, estimate);
            return;
        }

        await PriceAndSignAsync(row, nonce, estimate.Gas, funds);
    }

    private async Task PriceAndSignAsync(PendingTransaction row, long nonce, long estimate, SendingFunds funds)
    {
        var call = row.Call;
        var plan = await _planner.PlanAsync(call, estimate);
        var presentPrice = Amount.Min(funds.MarketBid.MaxFee, round.Head.BaseFee + funds.MarketBid.Tip);
        if (call.Data.Length == 0 && plan.AffordablePrice(funds.Free, call) < presentPrice)
        {
            // A transfer of nearly the whole balance does without its margin.
            plan = plan with { Limit = estimate };
        }

        if (ObstacleMessages.AboveCeiling(call, Fees, round.Head.BaseFee, plan.Limit) is { } tooDear)
        {
            await round.HoldAsync(row, tooDear);
            return;
        }

        var bid = funds.MarketBid.CappedAt(Fees.For(plan.Limit).Ceiling);
        var leastFee = GasCosts.Fee(plan.Limit, Amount.Min(presentPrice, bid.MaxFee)) + plan.DataFee;
        if (funds.Free - call.Value < leastFee)
        {
            await round.HoldAsync(row, ObstacleMessages.LackOfCoin(call, leastFee, funds.Free));
            return;
        }

        var affordableBid = bid.CappedAt(plan.AffordablePrice(funds.Free, call));
        await new Broadcaster(round).SignAndBroadcastAsync(row, nonce, affordableBid, plan);
    }

    private async Task RefuseUnlessEarlyAsync(PendingTransaction row, GasEstimate estimate)
    {
        // It may depend on an earlier call that is still on its way.
        if (round.Rows.Any(other => other.Sequence < row.Sequence && round.IsOnItsWay(other)))
        {
            return;
        }

        // The estimate may have come from a node that lags. Such a node cannot answer for the head by its number.
        if (estimate.Revert is not null && await SucceedsAtHeadAsync(row.Call))
        {
            throw EthereumNode.Behind(
                $"says both that the {row.Call.Name} transaction would succeed "
                + $"and that it would fail ({estimate.Revert})");
        }

        var reason = estimate.Revert ?? $"it needs {estimate.Gas} gas, more than a transaction may use";
        await round.RefuseAsync(row, reason);
    }

    private async Task<bool> SucceedsAtHeadAsync(ContractCall call)
    {
        try
        {
            var estimate = await _planner.EstimateAsync(call, round.Head.Number);
            return estimate.Revert is null;
        }
        catch (KostoException error) when (!EthereumNode.IsLag(error))
        {
            // An endpoint that estimates only for the latest block has given its answer.
            return false;
        }
    }
}
