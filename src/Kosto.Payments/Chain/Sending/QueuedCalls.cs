using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;
using Kosto.Payments.Chain.Abi;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Signing;

namespace Kosto.Payments.Chain.Sending;

/// <summary>Gives queued calls their nonces. A call gets one only once it can succeed and be paid for, so no other ever waits behind one that cannot.</summary>
internal sealed class QueuedCalls(SendingRound round)
{
    /// <summary>One to clear an old allowance, which USDT insists on, and one to set the new.</summary>
    private const int MaxApprovals = 2;

    private readonly GasPlanner _planner = new(round);

    private Address Owner => round.Sender.Account.Address;

    public static string ApprovalKey(string key) => key + "/approve";

    public async Task StartAsync(PendingTransaction row)
    {
        var call = row.Call;
        var (chain, fees) = (round.Sender.Chain, round.Sender.Fees);
        var maxDataBytes = chain.Sending.MaxDataBytesOn(chain.Deployment.ChainId);
        if (call.Data.Length > maxDataBytes)
        {
            await RefuseAsync(row, $"its {call.Data.Length} bytes are more than the {maxDataBytes} that this chain's nodes take");
            return;
        }

        // A call is judged by what the account's earlier ones did. One with a deadline cannot wait for that.
        if (row.Deadline is null && round.Head.Number < round.Sender.LastConfirmedBlock)
        {
            throw EthereumNode.Behind($"is at block {round.Head.Number}, before this wallet's last transaction");
        }

        if (ObstacleMessages.AboveCeiling(call, fees, round.Head.BaseFee, GasPlan.TransferGas) is { } tooDear)
        {
            await HoldAsync(row, tooDear);
            return;
        }

        var nonce = await round.Sender.Store.ReadAsync(reader => TransactionQueue.NextNonce(reader, round.ChainNonce), round.Cancellation);
        var (market, free) = await round.FundsAsync(nonce);
        if (free < call.Value)
        {
            await HoldAsync(row, ObstacleMessages.LackOfCoin(call, null, free));
            return;
        }

        if (call is { Spend: { } spend, To: { } spender } && !await IsApprovedAsync(row, spend, spender))
        {
            return;
        }

        var estimate = await _planner.EstimateAsync(call);
        if (estimate.Revert is not null || estimate.Gas > await _planner.CapAsync())
        {
            await RefuseUnlessEarlyAsync(row, estimate);
            return;
        }

        await PriceAsync(row, nonce, estimate.Gas, market, free);
    }

    private async Task PriceAsync(PendingTransaction row, long nonce, long estimate, GasBid market, Amount free)
    {
        var (call, fees) = (row.Call, round.Sender.Fees);
        var plan = await _planner.PlanAsync(call, estimate);
        var least = Amount.Min(market.MaxFee, round.Head.BaseFee + market.Tip);
        if (call.Data.Length == 0 && plan.AffordablePrice(free, call) < least)
        {
            // A transfer of nearly the whole balance does without its margin.
            plan = plan with { Limit = estimate };
        }

        if (ObstacleMessages.AboveCeiling(call, fees, round.Head.BaseFee, plan.Limit) is { } tooDear)
        {
            await HoldAsync(row, tooDear);
            return;
        }

        var bid = market.CappedAt(fees.For(plan.Limit).Ceiling);
        least = Amount.Min(least, bid.MaxFee);
        var fee = GasCosts.Fee(plan.Limit, least) + plan.DataFee;
        if (free - call.Value < fee)
        {
            await HoldAsync(row, ObstacleMessages.LackOfCoin(call, fee, free));
            return;
        }

        await round.SignAsync(row, nonce, bid.CappedAt(plan.AffordablePrice(free, call)), plan);
    }

    private async Task RefuseUnlessEarlyAsync(PendingTransaction row, GasEstimate estimate)
    {
        // It may depend on an earlier call that is still on its way.
        if (round.Rows.Any(other => other.Sequence < row.Sequence && IsOnItsWay(other)))
        {
            return;
        }

        // The estimate may have come from a node that lags. Such a node cannot answer for the head by its number.
        if (estimate.Revert is not null && await SucceedsAtHeadAsync(row.Call))
        {
            throw EthereumNode.Behind($"says both that the {row.Call.Name} transaction would succeed and that it would fail ({estimate.Revert})");
        }

        await RefuseAsync(row, estimate.Revert ?? $"it needs {estimate.Gas} gas, more than a transaction may use");
    }

    private async Task<bool> SucceedsAtHeadAsync(ContractCall call)
    {
        try
        {
            return (await _planner.EstimateAsync(call, round.Head.Number)).Revert is null;
        }
        catch (KostoException error) when (!EthereumNode.IsLag(error))
        {
            // An endpoint that estimates only for the latest block has given its answer.
            return false;
        }
    }

    private async Task<bool> IsApprovedAsync(PendingTransaction row, TokenSpend spend, Address spender)
    {
        // An approval replaces the one before it, so one token is spent by one call at a time.
        if (round.Rows.Any(other => other.Key == ApprovalKey(row.Key) || (other.Key != row.Key && other.Call.Spend?.Token == spend.Token && HoldsAllowance(other))))
        {
            return false;
        }

        var chain = round.Sender.Chain;
        var allowance = await chain.ViewAsync(spend.Token, "allowance(address,address)", new AbiWriter().Add(Owner).Add(spender), round.Head.Number, round.Cancellation);
        var balance = await chain.ViewAsync(spend.Token, "balanceOf(address)", new AbiWriter().Add(Owner), round.Head.Number, round.Cancellation);
        if (allowance.Words == 0 || balance.Words == 0)
        {
            await RefuseAsync(row, $"{AddressText.Checksummed(spend.Token)} is not an ERC-20 token");
        }
        else if (balance.AmountAt(0) < spend.Amount)
        {
            await HoldAsync(row, ObstacleMessages.LackOfToken(row.Call, spend, balance.AmountAt(0)));
        }
        else if (allowance.AmountAt(0) >= spend.Amount || row.Approvals == MaxApprovals)
        {
            return true;
        }
        else
        {
            var approval = ContractCall.Approve(spend.Token, spender, allowance.AmountAt(0) == Amount.Zero ? spend.Amount : Amount.Zero);
            await round.UpdateAsync(row, row with { Approvals = row.Approvals + 1, Obstacle = null }, approval);
        }

        return false;
    }

    private bool IsOnItsWay(PendingTransaction row) => row.Nonce is null ? row.Obstacle is null : row.Nonce >= round.ChainNonce;

    private bool HoldsAllowance(PendingTransaction row) => IsOnItsWay(row) && (row.Nonce is not null || row.Approvals > 0);

    private Task RefuseAsync(PendingTransaction row, string reason) =>
        round.EndAsync(row, new TransactionOutcome(row.Key, row.Sequence, row.Call.Name, TransactionStatus.Refused, round.Head.Time, reason));

    private Task<PendingTransaction?> HoldAsync(PendingTransaction row, Obstacle obstacle) => round.UpdateAsync(row, row with { Obstacle = ObstacleMessages.Keep(row.Obstacle, obstacle) });
}
