using Kosto.DevChain.Blocks;
using Kosto.DevChain.State;
using Kosto.Payments.Chain.Rpc;
using Nethereum.EVM;
using Nethereum.EVM.BlockchainState;
using Nethereum.EVM.Execution;
using Nethereum.RPC.Eth.DTOs;

namespace Kosto.DevChain.Execution;

/// <summary>What a transaction or a call asks the EVM to do.</summary>
internal sealed record Message(Address From, Address? To, Amount Value, byte[] Data, long GasLimit);

internal sealed record Log(Address Address, IReadOnlyList<Hash> Topics, byte[] Data);

/// <summary>Runs messages on Nethereum's executor, under Prague's rules, in the context of one block.</summary>
internal sealed class Evm(WorldState state, BlockHeader block, Func<long, Hash> blockHash)
{
    private const long TransferGas = 21_000;

    /// <summary>A frame that stores must have this much gas beyond what it uses (EIP-2200).</summary>
    private const long SentryGas = 2_300;

    private static readonly EVMSimulator Simulator = new(new EvmProgramExecution(new Precompiles()));
    private static readonly TransactionExecutor Executor = new(HardforkConfig.Prague, Simulator);

    /// <summary>A rehearsal: it costs nothing and changes nothing.</summary>
    public TransactionExecutionResult Call(Message message) =>
        Run(NewContext(message, ExecutionMode.Call, new StateView(state, blockHash)));

    /// <returns>The rehearsal, and if it succeeded, a gas limit under which it does.</returns>
    public (TransactionExecutionResult Result, long Gas) Estimate(Message message)
    {
        var result = Call(message);
        var peak = (long)(result.GasUsed + result.GasRefund);
        if (!result.Success || peak == TransferGas)
        {
            return (result, peak);
        }

        // Each level of calls holds back 1/64 of the gas (EIP-150).
        var inner = result.ProgramResult?.InnerCallResults ?? [];
        var depth = 1 + inner.Select(call => call.Depth).DefaultIfEmpty().Max();
        var gas = (long)Math.Min(message.GasLimit, (peak + SentryGas) * Math.Pow(64.0 / 63, depth));

        // Code that survives a failed call may demand gas that it does not use, which only another run can show.
        while (gas < message.GasLimit && inner.Exists(call => !call.Success) && !Call(message with { GasLimit = gas }).Success)
        {
            gas = Math.Min(message.GasLimit, gas * 2);
        }

        return (result, gas);
    }

    /// <summary>The pool has checked the signature, the nonce, the fee and the balance.</summary>
    public (MinedTransaction Mined, List<AccountChange> Changes) Execute(SignedTransaction transaction)
    {
        var view = new StateView(state, blockHash);
        var context = NewContext(transaction.Message, ExecutionMode.Transaction, view);
        context.IsEip1559 = true;
        context.MaxFeePerGas = transaction.Bid.MaxFee.Value;
        context.MaxPriorityFeePerGas = transaction.Bid.Tip.Value;
        context.EffectiveGasPrice = Amount.Min(transaction.Bid.MaxFee, block.BaseFee + transaction.Bid.Tip).Value;
        var result = Run(context);
        if (result.IsValidationError)
        {
            throw new InvalidOperationException(
                $"The pool admitted a transaction that the executor refuses: {result.Error}");
        }

        // The executor keeps the logs of a reverted transaction.
        var mined = new MinedTransaction(
            transaction,
            result.Success,
            (long)result.GasUsed,
            new Amount((UInt128)context.EffectiveGasPrice),
            result.Success && result.ContractAddress is { } created ? StateView.ToAddress(created) : null,
            result.Success ? [.. result.Logs.Select(ToLog)] : []);
        return (mined, view.ChangesIn(context.ExecutionState));
    }

    private static Log ToLog(FilterLog log) => new(
        StateView.ToAddress(log.Address), [.. log.Topics.Select(topic => new Hash(Convert.FromHexString((string)topic)))], Convert.FromHexString(log.Data));

    private TransactionExecutionResult Run(TransactionExecutionContext context)
    {
        var code = context.IsContractCreation ? [] : state[StateView.ToAddress(context.To)].Code;

        // The state is in memory, so the task is complete when it is returned.
        return (code.Length > 0 ? ContractRun.ExecuteAsync(Simulator, context, code) : Executor.ExecuteAsync(context))
            .GetAwaiter()
            .GetResult();
    }

    private TransactionExecutionContext NewContext(Message message, ExecutionMode mode, StateView view)
    {
        var execution = new ExecutionStateService(view);
        execution.SetInitialChainBalance(message.From.ToString(), state[message.From].Balance.Value);
        return new TransactionExecutionContext
        {
            Mode = mode,
            Sender = message.From.ToString(),
            To = message.To?.ToString(),
            IsContractCreation = message.To is null,
            Data = message.Data,
            Value = message.Value.Value,
            GasLimit = message.GasLimit,
            Nonce = state[message.From].Nonce,
            ChainId = DevelopmentChain.ChainId,
            BlockNumber = block.Number,
            Timestamp = block.Time,
            BaseFee = block.BaseFee.Value,
            BlockGasLimit = Blocks.Block.GasLimit,
            Coinbase = Blocks.Block.Miner.ToString(),
            ExecutionState = execution,
        };
    }
}
