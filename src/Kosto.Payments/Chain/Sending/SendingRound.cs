using System.Runtime.ExceptionServices;
using Kosto.Common.Text;
using Kosto.Core.Enclaves;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Signing;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Sending;

/// <summary>One tick of the sender: the chain as it then was, and the ways in which the tick changes the queue.</summary>
internal sealed class SendingRound(TransactionSender sender, IReadOnlyList<PendingTransaction> pending, BlockHeader head, long chainNonce, CancellationToken cancellation)
{
    private readonly Dictionary<string, PendingTransaction> _rows = pending.ToDictionary(row => row.Key);
    private (GasBid Market, Amount Balance)? _funds;
    private ExceptionDispatchInfo? _failure;
    private bool _moved;

    public TransactionSender Sender => sender;

    public EthereumNode Node => sender.Chain.Node;

    public BlockHeader Head => head;

    /// <summary>In Unix seconds. It goes on where the head's time does not, on a chain that makes blocks only for transactions.</summary>
    public long Now { get; } = Math.Max(head.Time, sender.Time.GetUtcNow().ToUnixTimeSeconds());

    /// <summary>What spends a nonce and does nothing else.</summary>
    public ContractCall VoidCall => ContractCall.Transfer(Address.NativeCoin, sender.Account.Address, Amount.Zero);

    /// <summary>The account's nonce at the head: every lower one is mined.</summary>
    public long ChainNonce => chainNonce;

    public CancellationToken Cancellation => cancellation;

    /// <summary>The queue, with this tick's changes.</summary>
    public IEnumerable<PendingTransaction> Rows => _rows.Values;

    public static async Task<SendingRound> StartAsync(TransactionSender sender, IReadOnlyList<PendingTransaction> pending, CancellationToken cancellation)
    {
        var head = await sender.Chain.Node.BlockAsync(null, cancellation);
        return new SendingRound(sender, pending, head, await sender.Chain.Node.NonceAsync(sender.Account.Address, head.Number, cancellation), cancellation);
    }

    /// <summary>The market's bid, and the balance less what the unmined transactions before <paramref name="nonce"/> may take.</summary>
    public async Task<(GasBid Market, Amount Free)> FundsAsync(long nonce)
    {
        _funds ??= (sender.Fees.Market(head.BaseFee, await Node.TipAsync(cancellation)), await Node.BalanceAsync(sender.Account.Address, head.Number, cancellation));
        return (_funds.Value.Market, Rows.Where(row => row.Nonce >= chainNonce && row.Nonce < nonce).Aggregate(_funds.Value.Balance, (rest, row) => rest.Less(row.Cost())));
    }

    /// <summary>A provider that fails on one call must not keep the others from their turn.</summary>
    public async Task IsolateAsync(Func<Task> step)
    {
        try
        {
            await step();
        }
        catch (KostoException error) when (error.Error is KostoError.Unavailable or KostoError.ChainFailure)
        {
            _failure ??= ExceptionDispatchInfo.Capture(error);
        }
    }

    /// <returns>Whether anything moved.</returns>
    public bool Finish()
    {
        _failure?.Throw();
        return _moved;
    }

    /// <returns>The row as stored, or null if another process changed it first.</returns>
    public async Task<PendingTransaction?> UpdateAsync(PendingTransaction read, PendingTransaction next, ContractCall? approval = null)
    {
        if (next == read)
        {
            return read;
        }

        var stored = await sender.Store.WriteAsync(
            writer =>
            {
                var updated = TransactionQueue.Update(writer, read, next);
                if (updated is not null && approval is not null)
                {
                    TransactionQueue.Enqueue(writer, QueuedCalls.ApprovalKey(read.Key), approval, read.Deadline);
                }

                return updated;
            },
            cancellation);
        _rows[read.Key] = stored ?? read;
        _moved = true;
        return stored;
    }

    public async Task EndAsync(PendingTransaction row, TransactionOutcome outcome)
    {
        await sender.Store.WriteAsync(writer => TransactionQueue.Finish(writer, row, outcome), cancellation);
        sender.NoteEnded(outcome);
        _rows.Remove(row.Key);
        _moved = true;
    }

    /// <summary>Signs a new version, stores it, and only then broadcasts it.</summary>
    public async Task<BroadcastResult> SignAsync(PendingTransaction row, long nonce, GasBid bid, GasPlan plan)
    {
        var version = new SignedVersion(default, bid, plan.Limit, head.Time, plan.IsVoid) { DataFee = plan.DataFee };
        version = version with { Hash = Keccak.Of(Encode(row.Call, nonce, version)) };
        var signed = row with { Nonce = nonce, Versions = [.. row.Versions, version], Obstacle = null };
        if (await UpdateAsync(row, signed) is not { } stored)
        {
            return new BroadcastResult(null, IsRefused: false);
        }

        var what = plan.IsVoid ? $"An empty transfer takes the place of the {row.Call.Name} transaction, which holds up others:" : $"The {row.Call.Name} transaction is{(row.Nonce is null ? "" : " now")}";
        sender.Report(row, SendStage.Signed, $"{what} 0x{version.Hash}, for a fee of up to {AmountText.Format(GasCosts.Fee(plan.Limit, bid.MaxFee) + plan.DataFee)}.");
        return await OfferAsync(stored, nonce);
    }

    /// <summary>Broadcasts the latest version, unless that was done a moment ago.</summary>
    public async Task<BroadcastResult> OfferAsync(PendingTransaction row, long nonce)
    {
        if (!sender.TakeTurnToOffer(nonce, row.Versions[^1].Hash))
        {
            return new BroadcastResult(row, IsRefused: false);
        }

        RpcError? refusal;
        try
        {
            refusal = await BroadcastAsync(row, nonce);
        }
        catch (KostoException)
        {
            // It was not offered, so the next round tries again instead of passing for a success.
            sender.ForgetOffer(nonce);
            throw;
        }

        if (refusal is null || WaitsForItsTurn(nonce, refusal))
        {
            return new BroadcastResult(await UpdateAsync(row, row with { Obstacle = null, RefusedSince = null }), IsRefused: false);
        }

        var refused = row with { Obstacle = ObstacleMessages.Keep(row.Obstacle, ObstacleMessages.Refusal(row.Call, refusal)), RefusedSince = nonce == chainNonce ? row.RefusedSince ?? Now : null };
        return new BroadcastResult(await UpdateAsync(row, refused), IsRefused: true);
    }

    /// <returns>The refusal, unless it says only that the node has the transaction, or wants a higher bid, which will come.</returns>
    private async Task<RpcError?> BroadcastAsync(PendingTransaction row, long nonce)
    {
        // If an endpoint refuses the empty transfer too, the call was not at fault, and it is the first to be offered again.
        if (row is { Obstacle: not null, Versions: [.., { Void: true }] } && row.Versions.LastOrDefault(version => !version.Void) is { } call)
        {
            if (await Node.BroadcastAsync(Encode(row.Call, nonce, call), cancellation) is null)
            {
                return null;
            }
        }

        var error = await Node.BroadcastAsync(Encode(row.Call, nonce, row.Versions[^1]), cancellation);
        return error is null || BroadcastRefusals.Classify(error) is BroadcastRefusal.Redundant or BroadcastRefusal.Underpriced ? null : error;
    }

    /// <summary>A sequencer without a pool, and geth for an account with code, take a transaction only once those before it are mined.</summary>
    private bool WaitsForItsTurn(long nonce, RpcError refusal)
    {
        var earlier = Rows.Where(other => other.Nonce >= chainNonce && other.Nonce < nonce).ToList();
        return earlier.Count > 0 && earlier.TrueForAll(other => other.Obstacle is null) && BroadcastRefusals.Classify(refusal) == BroadcastRefusal.Other;
    }

    private byte[] Encode(ContractCall call, long nonce, SignedVersion version) =>
        new Eip1559Transaction(sender.Chain.Deployment.ChainId, nonce, version.Bid, version.GasLimit, version.Void ? VoidCall : call).Sign(sender.Account);
}

/// <param name="Row">The row as stored, or null if another process changed it first.</param>
/// <param name="IsRefused">Whether the endpoint has refused it in this round.</param>
internal sealed record BroadcastResult(PendingTransaction? Row, bool IsRefused);
