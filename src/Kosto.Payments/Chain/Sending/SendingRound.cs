using System.Runtime.ExceptionServices;
using Kosto.Protocol;

namespace Kosto.Payments;

/// <summary>One tick of the sender: the chain as it then was, and the ways in which the tick changes the queue.</summary>
internal sealed class SendingRound(TransactionSender sender, IReadOnlyList<PendingTransaction> pending, BlockHeader head, long chainNonce, CancellationToken cancellation)
{
    public const long TransferGas = 21_000;

    private readonly Dictionary<string, PendingTransaction> _rows = pending.ToDictionary(row => row.Key);
    private (GasBid Market, Amount Balance)? _funds;
    private ExceptionDispatchInfo? _failure;
    private bool _moved;

    public TransactionSender Sender => sender;

    public EthereumNode Node => sender.Chain.Node;

    public BlockHeader Head => head;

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
        catch (KostoException error) when (_failure is null && error.Error is KostoError.Unavailable or KostoError.ChainFailure)
        {
            _failure = ExceptionDispatchInfo.Capture(error);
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
        _rows.Remove(row.Key);
        _moved = true;
    }

    /// <summary>Signs a new version, stores it, and only then broadcasts it.</summary>
    /// <param name="row">The call.</param>
    /// <param name="nonce">Its nonce.</param>
    /// <param name="bid">Its price.</param>
    /// <param name="gasLimit">Its gas, or null to spend the nonce on nothing.</param>
    public async Task SignAsync(PendingTransaction row, long nonce, GasBid bid, long? gasLimit)
    {
        var version = new SignedVersion(default, bid, gasLimit ?? TransferGas, head.Time, Void: gasLimit is null);
        var bytes = Encode(row.Call, nonce, version);
        var signed = row with { Nonce = nonce, Versions = [.. row.Versions, version with { Hash = Keccak.Of(bytes) }], Obstacle = null };
        if (await UpdateAsync(row, signed) is { } stored)
        {
            await OfferAsync(stored, nonce, bytes);
        }
    }

    public async Task OfferAsync(PendingTransaction row, long nonce, byte[]? bytes = null)
    {
        if (!sender.TakeTurnToOffer(nonce, row.Versions[^1].Hash))
        {
            return;
        }

        // These refusals say only that the node has it, that its nonce is spent, or that it needs a higher bid, which will come.
        var error = await Node.BroadcastAsync(bytes ?? Encode(row.Call, nonce, row.Versions[^1]), cancellation);
        var harmless = error is null || error.Mentions("known", "already", "nonce too low", "OldNonce", "underpriced", "base fee", "FeeTooLow");
        var obstacle = error is null || harmless ? null : new Obstacle(
            error.Mentions("insufficient") ? KostoError.InsufficientFunds : KostoError.ChainFailure,
            $"The chain's endpoint refuses the {row.Call.Name} transaction: {Printable.Line(error.Message, 200)}.");
        await UpdateAsync(row, row with { Obstacle = obstacle is null ? null : row.Obstacle ?? obstacle });
    }

    private byte[] Encode(ContractCall call, long nonce, SignedVersion version)
    {
        var sent = version.Void ? ContractCall.Transfer(Address.NativeCoin, sender.Account.Address, Amount.Zero) : call;
        return new Eip1559Transaction(sender.Chain.Deployment.ChainId, nonce, version.Bid, version.GasLimit, sent).Sign(sender.Account);
    }
}
