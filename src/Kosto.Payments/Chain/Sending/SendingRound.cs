using System.Runtime.ExceptionServices;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Channels;
using Kosto.Protocol.Clocks;

namespace Kosto.Payments.Chain.Sending;

/// <summary>What one transaction has to work with.</summary>
/// <param name="MarketBid">The bid that the market asks for now.</param>
/// <param name="Free">The balance, less what the account's earlier unmined transactions may take.</param>
internal sealed record SendingFunds(GasBid MarketBid, Amount Free);

/// <summary>One tick of the sender: the chain as it then was, and the ways in which it changes the queue.</summary>
internal sealed class SendingRound(
    TransactionSender sender,
    IReadOnlyList<PendingTransaction> pending,
    BlockHeader head,
    long chainNonce,
    CancellationToken cancellation)
{
    private readonly Dictionary<string, PendingTransaction> _rows = pending.ToDictionary(row => row.Key);
    private SendingFunds? _fundsAtHead;
    private ExceptionDispatchInfo? _failure;
    private bool _moved;

    public TransactionSender Sender => sender;

    public EthereumNode Node => sender.Chain.Node;

    public BlockHeader Head => head;

    public HeadTime HeadTime => new(head.Time);

    /// <summary>This goes on while the head's time stands still, as on a chain that mines no empty blocks.</summary>
    public EstimatedTime Now { get; } = new(Math.Max(head.Time, sender.Time.LocalNow().UnixSeconds));

    /// <summary>An empty transfer, which spends a nonce and does nothing else.</summary>
    public ContractCall VoidCall => ContractCall.Transfer(Address.NativeCoin, sender.Account.Address, Amount.Zero);

    /// <summary>The account's nonce at the head: every lower one is mined.</summary>
    public long ChainNonce => chainNonce;

    public CancellationToken Cancellation => cancellation;

    /// <summary>The queue, with this tick's changes.</summary>
    public IEnumerable<PendingTransaction> Rows => _rows.Values;

    public static async Task<SendingRound> StartAsync(
        TransactionSender sender, IReadOnlyList<PendingTransaction> pending, CancellationToken cancellation)
    {
        var head = await sender.Chain.Node.BlockAsync(null, cancellation);
        var chainNonce = await sender.Chain.Node.NonceAsync(sender.Account.Address, head.Number, cancellation);
        return new SendingRound(sender, pending, head, chainNonce, cancellation);
    }

    /// <summary>The signed transactions that must be mined before the one with this nonce.</summary>
    public List<PendingTransaction> UnminedBefore(long nonce) =>
        [.. Rows.Where(row => row.Nonce >= chainNonce && row.Nonce < nonce)];

    /// <summary>The calls that cannot be mined before the transaction with this nonce.</summary>
    public IEnumerable<PendingTransaction> WaitingBehind(long nonce) =>
        Rows.Where(row => row.Nonce is null || row.Nonce > nonce);

    /// <summary>Whether a call is signed and not yet mined, or is unsigned with nothing holding it up.</summary>
    public bool IsOnItsWay(PendingTransaction row) =>
        row.Nonce is null ? row.Obstacle is null : row.Nonce >= chainNonce;

    public async Task<SendingFunds> FundsAsync(long nonce)
    {
        if (_fundsAtHead is null)
        {
            var tip = await Node.TipAsync(cancellation);
            var balance = await Node.BalanceAsync(sender.Account.Address, head.Number, cancellation);
            _fundsAtHead = new SendingFunds(sender.Fees.Market(head.BaseFee, tip), balance);
        }

        var free = UnminedBefore(nonce).Aggregate(_fundsAtHead.Free, (rest, row) => rest.Less(row.Cost()));
        return _fundsAtHead with { Free = free };
    }

    /// <summary>
    /// Runs one call's step. A provider that fails on it must not keep the other calls from their turn, so the error is
    /// kept for <see cref="Finish"/>.
    /// </summary>
    public async Task IsolateAsync(Func<Task> step)
    {
        try
        {
            await step();
        }
        catch (KostoException error) when (EthereumNode.IsEndpointFault(error))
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

    /// <summary>Replaces a row, and queues its token approval, if any, in the same store transaction.</summary>
    /// <returns>The row as stored, or null if another process changed it first.</returns>
    public async Task<PendingTransaction?> UpdateAsync(
        PendingTransaction read, PendingTransaction next, ContractCall? approval = null)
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
                    TransactionQueue.Enqueue(writer, TokenApprovals.KeyFor(read.Key), approval, read.Deadline);
                }

                return updated;
            },
            cancellation);
        _rows[read.Key] = stored ?? read;
        _moved = true;
        return stored;
    }

    /// <summary>Notes why an unsigned call must wait. It is tried again in every round.</summary>
    public Task HoldAsync(PendingTransaction row, Obstacle obstacle) =>
        UpdateAsync(row, row with { Obstacle = ObstacleMessages.Keep(row.Obstacle, obstacle) });

    /// <summary>Ends an unsigned call that could never succeed.</summary>
    public Task RefuseAsync(PendingTransaction row, string reason) =>
        EndAsync(row, row.Outcome(TransactionStatus.Refused, head.Time, reason));

    public async Task EndAsync(PendingTransaction row, TransactionOutcome outcome)
    {
        await sender.Store.WriteAsync(writer => TransactionQueue.Finish(writer, row, outcome), cancellation);
        sender.NoteEnded(outcome);
        _rows.Remove(row.Key);
        _moved = true;
    }
}
