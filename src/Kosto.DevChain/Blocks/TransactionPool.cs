using System.Collections.Immutable;
using Kosto.DevChain.State;
using Nethereum.EVM.Gas;

namespace Kosto.DevChain.Blocks;

/// <summary>
/// Transactions that wait to be mined, in order of arrival. It refuses what geth refuses, in geth's words.
/// </summary>
internal sealed record TransactionPool(ImmutableList<SignedTransaction> Waiting)
{
    private const int Capacity = 4096;
    private const int MaxCreationCodeBytes = 49_152;

    public static TransactionPool Empty { get; } = new(ImmutableList<SignedTransaction>.Empty);

    public TransactionPool Admit(SignedTransaction transaction, WorldState state)
    {
        var message = transaction.Message;
        var creates = transaction.Message.To is null;
        var sender = state[message.From];
        var rival = Waiting.Find(other => other.Message.From == message.From && other.Nonce == transaction.Nonce);
        RefusedException.Unless(rival?.Hash != transaction.Hash, "already known");
        RefusedException.Unless(sender.Code.Length == 0, "sender not an eoa");
        RefusedException.Unless(transaction.Nonce >= sender.Nonce, "nonce too low");
        RefusedException.Unless(
            transaction.Bid.Tip <= transaction.Bid.MaxFee, "max priority fee per gas higher than max fee per gas");
        RefusedException.Unless(message.GasLimit <= Block.GasLimit, "exceeds block gas limit");
        RefusedException.Unless(!creates || message.Data.Length <= MaxCreationCodeBytes, "max initcode size exceeded");
        RefusedException.Unless(
            message.GasLimit >= IntrinsicGasCalculator.CalculateIntrinsicGas(message.Data, creates, null)
            && message.GasLimit >= IntrinsicGasCalculator.CalculateFloorGasLimit(message.Data, creates),
            "intrinsic gas too low");
        RefusedException.Unless(
            transaction.Cost() <= sender.Balance.Value, "insufficient funds for gas * price + value");
        RefusedException.Unless(
            rival is null || transaction.Bid.Replaces(rival.Bid), "replacement transaction underpriced");
        RefusedException.Unless(rival is not null || Waiting.Count < Capacity, "txpool is full");
        return new TransactionPool(rival is null ? Waiting.Add(transaction) : Waiting.Replace(rival, transaction));
    }

    /// <summary>The first transaction that can be mined on this state.</summary>
    public SignedTransaction? Next(WorldState state, Amount baseFee, Amount minimumTip, long gasLeft) => Waiting.Find(transaction =>
        transaction.Nonce == state[transaction.Message.From].Nonce
        && state[transaction.Message.From].Code.Length == 0
        && transaction.Bid.MaxFee >= baseFee + minimumTip
        && transaction.Bid.Tip >= minimumTip
        && transaction.Message.GasLimit <= gasLeft
        && transaction.Cost() <= state[transaction.Message.From].Balance.Value);

    public TransactionPool WithoutSpentNonces(WorldState state) =>
        new(Waiting.RemoveAll(transaction => transaction.Nonce < state[transaction.Message.From].Nonce));
}
