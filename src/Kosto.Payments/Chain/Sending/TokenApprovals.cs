using Kosto.Payments.Chain.Abi;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Signing;

namespace Kosto.Payments.Chain.Sending;

/// <summary>Queues the ERC-20 approvals that a call needs before its callee can take the tokens.</summary>
internal sealed class TokenApprovals(SendingRound round)
{
    /// <summary>One to clear an old allowance, which USDT insists on, and one to set the new.</summary>
    private const int MaxApprovals = 2;

    /// <summary>The key of the approval for the call with this key.</summary>
    public static string KeyFor(string callKey) => callKey + "/approve";

    /// <returns>Whether the call may be signed now. If not, it waits, or is held up, or has been refused.</returns>
    public async Task<bool> PrepareAsync(PendingTransaction row)
    {
        if (row.Call is not { Spend: { } spend, To: { } spender })
        {
            return true;
        }

        // An approval replaces the one before it, so one token is spent by one call at a time.
        var awaitsOwnApproval = round.Rows.Any(other => other.Key == KeyFor(row.Key));
        var isTokenInUse = round.Rows.Any(other => other.Key != row.Key && HoldsAllowance(other, spend.Token));
        if (awaitsOwnApproval || isTokenInUse)
        {
            return false;
        }

        var owner = round.Sender.Account.Address;
        var allowance = await ReadAsync(spend, "allowance(address,address)", new AbiWriter().Add(owner).Add(spender));
        var balance = await ReadAsync(spend, "balanceOf(address)", new AbiWriter().Add(owner));
        if (allowance is null || balance is null)
        {
            await round.RefuseAsync(row, $"{AddressText.Checksummed(spend.Token)} is not an ERC-20 token");
            return false;
        }

        if (balance < spend.Amount)
        {
            await round.HoldAsync(row, ObstacleMessages.LackOfToken(row.Call, spend, balance.Value));
            return false;
        }

        // If the approvals did not help, the call's own estimate will say why.
        if (allowance >= spend.Amount || row.Approvals == MaxApprovals)
        {
            return true;
        }

        var amount = allowance == Amount.Zero ? spend.Amount : Amount.Zero;
        var approval = ContractCall.Approve(spend.Token, spender, amount);
        await round.UpdateAsync(row, row with { Approvals = row.Approvals + 1, Obstacle = null }, approval);
        return false;
    }

    private bool HoldsAllowance(PendingTransaction row, Address token) =>
        row.Call.Spend?.Token == token && round.IsOnItsWay(row) && (row.Nonce is not null || row.Approvals > 0);

    /// <summary>The amount that one of the token's view functions gives at the head, or null if it has none.</summary>
    private async Task<Amount?> ReadAsync(TokenSpend spend, string signature, AbiWriter arguments)
    {
        var chain = round.Sender.Chain;
        var answer = await chain.ViewAsync(spend.Token, signature, arguments, round.Head.Number, round.Cancellation);
        return answer.Words == 0 ? null : answer.AmountAt(0);
    }
}
