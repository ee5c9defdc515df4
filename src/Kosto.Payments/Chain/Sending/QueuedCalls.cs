using Kosto.Protocol;

namespace Kosto.Payments;

/// <summary>Gives queued calls their nonces. A call gets one only once it can succeed and be paid for, so no other ever waits behind one that cannot.</summary>
internal sealed class QueuedCalls(SendingRound round)
{
    /// <summary>One to clear an old allowance, which USDT insists on, and one to set the new.</summary>
    private const int MaxApprovals = 2;

    private Address Owner => round.Sender.Account.Address;

    public static string ApprovalKey(string key) => key + "/approve";

    public async Task StartAsync(PendingTransaction row)
    {
        var call = row.Call;
        if (call.Data.Length > ContractCall.MaxDataBytes)
        {
            await RefuseAsync(row, $"its {call.Data.Length} bytes are more than nodes relay");
            return;
        }

        var nonce = await round.Sender.Store.ReadAsync(reader => TransactionQueue.NextNonce(reader, round.ChainNonce), round.Cancellation);
        var (market, free) = await round.FundsAsync(nonce);
        if (free < call.Value)
        {
            await LackAsync(row, $"{call.Value} wei and gas", free);
            return;
        }

        if (call is { Spend: { } spend, To: { } spender } && !await IsApprovedAsync(row, spend, spender))
        {
            return;
        }

        var estimate = await round.Node.EstimateAsync(Owner, call, null, round.Cancellation);
        if (estimate.Revert is not null || estimate.Gas > GasCosts.TransactionCap)
        {
            // It may depend on an earlier call that is still on its way.
            if (!round.Rows.Any(other => other.Sequence < row.Sequence && IsOnItsWay(other)))
            {
                await RefuseAsync(row, estimate.Revert ?? $"it needs {estimate.Gas} gas, more than a transaction may use");
            }

            return;
        }

        // State moves on before a call is mined. A plain transfer's gas is exact, so that a whole balance can be sent.
        var gasLimit = Math.Min(GasCosts.TransactionCap, estimate.Gas + (call.Data.Length == 0 ? 0 : (estimate.Gas / 4) + 25_000) + call.SpareGas);
        var least = Amount.Min(market.MaxFee, round.Head.BaseFee + market.Tip);
        var affordable = (free - call.Value).Scale(1, Math.Max(1, gasLimit));
        await (affordable < least
            ? LackAsync(row, $"{call.Value} wei and up to {GasCosts.Fee(gasLimit, least)} wei for gas", free)
            : round.SignAsync(row, nonce, market.CappedAt(affordable), gasLimit));
    }

    private async Task<bool> IsApprovedAsync(PendingTransaction row, TokenSpend spend, Address spender)
    {
        // An approval replaces the one before it, so one token is spent by one call at a time.
        if (round.Rows.Any(other => other.Key == ApprovalKey(row.Key) || (other.Key != row.Key && other.Call.Spend?.Token == spend.Token && HoldsAllowance(other))))
        {
            return false;
        }

        var chain = round.Sender.Chain;
        var allowance = await chain.ViewAsync(spend.Token, "allowance(address,address)", new AbiWriter().Add(Owner).Add(spender), null, round.Cancellation);
        var balance = await chain.ViewAsync(spend.Token, "balanceOf(address)", new AbiWriter().Add(Owner), null, round.Cancellation);
        if (allowance.Words == 0 || balance.Words == 0)
        {
            await RefuseAsync(row, $"{AddressText.Checksummed(spend.Token)} is not an ERC-20 token");
        }
        else if (balance.AmountAt(0) < spend.Amount)
        {
            await LackAsync(row, $"{spend.Amount} of the token's smallest units", balance.AmountAt(0));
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

    /// <summary>The first cause is kept: its figures change with every block, and each change would be a write.</summary>
    private Task<PendingTransaction?> LackAsync(PendingTransaction row, string needed, Amount free) => round.UpdateAsync(row, row with
    {
        Obstacle = row.Obstacle ?? new Obstacle(KostoError.InsufficientFunds, $"The {row.Call.Name} transaction needs {needed}, and the wallet has {free} free."),
    });
}
