using Kosto.Common.Text;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Signing;

namespace Kosto.Payments.Chain.Sending;

/// <summary>How a broadcast went.</summary>
/// <param name="Row">The row as stored, or null if another process changed it first.</param>
/// <param name="IsRefused">Whether the endpoint has refused it in this round.</param>
internal sealed record BroadcastResult(PendingTransaction? Row, bool IsRefused);

/// <summary>Signs transactions and hands them to the endpoint.</summary>
internal sealed class Broadcaster(SendingRound round)
{
    private TransactionSender Sender => round.Sender;

    /// <summary>
    /// Signs a new version, stores it, and only then broadcasts it. If a transaction that the store did not know were
    /// mined, its call could be sent again and paid for twice.
    /// </summary>
    public async Task<BroadcastResult> SignAndBroadcastAsync(
        PendingTransaction row, long nonce, GasBid bid, GasPlan plan)
    {
        var unhashed = new SignedVersion(default, bid, plan.Limit, round.HeadTime, plan.IsVoid)
        {
            DataFee = plan.DataFee,
        };
        var version = unhashed with { Hash = Keccak.Of(Encode(row.Call, nonce, unhashed)) };
        var signed = row with { Nonce = nonce, Versions = [.. row.Versions, version], Obstacle = null };
        var stored = await round.UpdateAsync(row, signed);
        if (stored is null)
        {
            return new BroadcastResult(null, IsRefused: false);
        }

        Sender.Report(row, SendStage.Signed, Describe(row, version));
        return await BroadcastAsync(stored, nonce);
    }

    /// <summary>Broadcasts the latest version, unless that was done a moment ago.</summary>
    public async Task<BroadcastResult> BroadcastAsync(PendingTransaction row, long nonce)
    {
        var isDue = Sender.RecentBroadcasts.TakeTurn(nonce, row.Versions[^1].Hash);
        if (!isDue)
        {
            return new BroadcastResult(row, IsRefused: false);
        }

        RpcError? refusal;
        try
        {
            refusal = await SendAsync(row, nonce);
        }
        catch (KostoException)
        {
            // The endpoint may not have it, so the next round must try again at once.
            Sender.RecentBroadcasts.Forget(nonce);
            throw;
        }

        if (refusal is null || WaitsForItsTurn(nonce, refusal))
        {
            var accepted = row with { Obstacle = null, RefusedSince = null };
            return new BroadcastResult(await round.UpdateAsync(row, accepted), IsRefused: false);
        }

        var isNext = nonce == round.ChainNonce;
        var refused = row with
        {
            Obstacle = ObstacleMessages.Keep(row.Obstacle, ObstacleMessages.Refusal(row.Call, refusal)),
            RefusedSince = isNext ? row.RefusedSince ?? round.Now : null,
        };
        return new BroadcastResult(await round.UpdateAsync(row, refused), IsRefused: true);
    }

    /// <param name="row">The row before the version was added.</param>
    /// <param name="version">What was signed.</param>
    private static string Describe(PendingTransaction row, SignedVersion version)
    {
        var name = row.Call.Name;
        var fee = AmountText.Format(GasCosts.Fee(version.GasLimit, version.Bid.MaxFee) + version.DataFee);
        var details = $"0x{version.Hash}, for a fee of up to {fee}.";
        if (version.Void)
        {
            return $"An empty transfer takes the place of the {name} transaction, which holds up others: {details}";
        }

        return row.Nonce is null ? $"The {name} transaction is {details}" : $"The {name} transaction is now {details}";
    }

    /// <returns>The refusal, unless the node only has the transaction already or wants a higher bid.</returns>
    private async Task<RpcError?> SendAsync(PendingTransaction row, long nonce)
    {
        // If the endpoint has refused the empty transfer too, the call was not at fault, so the call is tried first.
        var isVoidRefused = row.Obstacle is not null && row.Versions[^1].Void;
        if (isVoidRefused && row.Versions.LastOrDefault(version => !version.Void) is { } realCall)
        {
            var refusalOfCall = await round.Node.BroadcastAsync(Encode(row.Call, nonce, realCall), round.Cancellation);
            if (refusalOfCall is null)
            {
                return null;
            }
        }

        var refusal = await round.Node.BroadcastAsync(Encode(row.Call, nonce, row.Versions[^1]), round.Cancellation);
        var isHarmless = refusal is null
            || BroadcastRefusals.Classify(refusal) is BroadcastRefusal.Redundant or BroadcastRefusal.Underpriced;
        return isHarmless ? null : refusal;
    }

    /// <summary>
    /// A sequencer without a pool, and geth for an account with code, take a transaction only once those before it are
    /// mined.
    /// </summary>
    private bool WaitsForItsTurn(long nonce, RpcError refusal)
    {
        var earlier = round.UnminedBefore(nonce);
        return earlier.Count > 0
            && earlier.TrueForAll(other => other.Obstacle is null)
            && BroadcastRefusals.Classify(refusal) == BroadcastRefusal.Other;
    }

    private byte[] Encode(ContractCall call, long nonce, SignedVersion version)
    {
        var chainId = Sender.Chain.Deployment.ChainId;
        var sent = version.Void ? round.VoidCall : call;
        return new Eip1559Transaction(chainId, nonce, version.Bid, version.GasLimit, sent).Sign(Sender.Account);
    }
}
