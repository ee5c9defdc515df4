using System.Numerics;
using Nethereum.EVM;
using Nethereum.EVM.Gas;
using Nethereum.Hex.HexTypes;
using Nethereum.RPC.Eth.DTOs;

namespace Kosto.DevChain.Execution;

/// <summary>
/// A transaction that calls a contract, as <see cref="TransactionExecutor"/> runs it, but in a
/// <see cref="QuickProgram"/>, which that class has no way to be given.
/// </summary>
internal static class ContractRun
{
    private static readonly string[] PrecompileAddresses =
        [.. HardforkConfig.Prague.PrecompileProvider.GetHandledAddresses()];

    public static async Task<TransactionExecutionResult> ExecuteAsync(
        EVMSimulator simulator, TransactionExecutionContext context, byte[] code)
    {
        var state = context.ExecutionState;
        var intrinsicGas = IntrinsicGasCalculator.CalculateIntrinsicGas(context.Data, false, null);
        var floorGas = IntrinsicGasCalculator.CalculateFloorGasLimit(context.Data, false);
        if (context.GasLimit < BigInteger.Max(intrinsicGas, floorGas))
        {
            return new TransactionExecutionResult { IsValidationError = true, Error = "intrinsic gas too low" };
        }

        // Warm from the start (EIP-2929, EIP-3651). Marking also makes a record of each, which every inner call would
        // copy.
        foreach (var address in PrecompileAddresses.Concat([context.Sender, context.To, context.Coinbase]))
        {
            state.MarkAddressAsWarm(address);
        }

        state.AccountsState.Clear();
        state.SetNonce(context.Sender, context.Nonce + 1);
        state.UpsertInternalBalance(context.Sender, -context.GasLimit * context.EffectiveGasPrice);
        var beforeCall = state.TakeSnapshot();

        // The simulator credits the value to the contract.
        state.UpsertInternalBalance(context.Sender, -context.Value);
        var program = new QuickProgram(code, FrameOf(context, context.GasLimit - intrinsicGas));
        await simulator.ExecuteWithCallStackAsync(program, traceEnabled: false);
        var outcome = program.ProgramResult;
        if (outcome.IsRevert)
        {
            state.RevertToSnapshot(beforeCall);
        }

        // A refund is at most a fifth (EIP-3529), and calldata has a least price (EIP-7623).
        var spent = context.GasLimit - program.GasRemaining;
        var refund = outcome.IsRevert ? 0 : BigInteger.Min(program.RefundCounter, spent / 5);
        var gasUsed = BigInteger.Max(spent - refund, floorGas);
        state.UpsertInternalBalance(context.Sender, (context.GasLimit - gasUsed) * context.EffectiveGasPrice);
        state.UpsertInternalBalance(
            context.Coinbase, gasUsed * BigInteger.Max(0, context.EffectiveGasPrice - context.BaseFee));
        return new TransactionExecutionResult
        {
            Success = !outcome.IsRevert,
            GasUsed = gasUsed,
            GasRefund = refund,
            ReturnData = outcome.Result,
            Logs = outcome.Logs,
            ProgramResult = outcome,
        };
    }

    private static ProgramContext FrameOf(TransactionExecutionContext context, BigInteger gas)
    {
        var input = new CallInput
        {
            From = context.Sender,
            To = context.To,
            Data = Hex.Prefixed(context.Data),
            Gas = new HexBigInteger(gas),
            Value = new HexBigInteger(context.Value),
            GasPrice = new HexBigInteger(context.EffectiveGasPrice),
            ChainId = new HexBigInteger(context.ChainId),
        };
        return new ProgramContext(
            input, context.ExecutionState, blockNumber: context.BlockNumber, timestamp: context.Timestamp, coinbase: context.Coinbase, baseFee: (long)context.BaseFee)
        {
            Difficulty = context.Difficulty,
            GasLimit = context.BlockGasLimit,
            BlobBaseFee = 1,
            EnforceGasSentry = true,
        };
    }
}
