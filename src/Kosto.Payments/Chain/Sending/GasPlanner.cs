using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;

namespace Kosto.Payments.Chain.Sending;

/// <summary>
/// Asks the chain what gas and data fee a transaction needs now. On a rollup even an empty transfer's needs change.
/// </summary>
internal sealed class GasPlanner(SendingRound round)
{
    /// <summary>Beyond any real transaction, and small enough that adding a margin cannot overflow.</summary>
    private const long ArbitrumCap = 1L << 40;

    private DataFees DataFees => round.Sender.Chain.DataFees;

    /// <summary>
    /// The most gas that a transaction may name. Arbitrum limits only the part that is not for data, and its estimate
    /// enforces that.
    /// </summary>
    public async Task<long> CapAsync()
    {
        var family = await DataFees.FamilyAsync(round.Cancellation);
        return family == ChainFamily.Arbitrum ? ArbitrumCap : GasCosts.TransactionCap;
    }

    public Task<GasEstimate> EstimateAsync(ContractCall call, long? block = null) =>
        round.Node.EstimateAsync(round.Sender.Account.Address, call, block, round.Cancellation);

    public async Task<GasPlan> PlanAsync(ContractCall call, long estimate)
    {
        var cap = await CapAsync();
        var limit = Math.Min(cap, GasPlan.LimitFor(call, Math.Min(cap, estimate)));
        return new GasPlan(limit, await DataFees.BesidesGasAsync(call.Data, limit, round.Cancellation));
    }

    public async Task<GasPlan> PlanVoidAsync() =>
        await PlanAsync(round.VoidCall, await EstimateVoidAsync()) with { IsVoid = true };

    /// <summary>The plan of the latest version, with more gas only if that version's no longer suffices.</summary>
    public async Task<GasPlan> ReplanAsync(PendingTransaction row)
    {
        var last = row.Versions[^1];
        var call = last.Void ? round.VoidCall : row.Call;
        var estimate = last.Void ? await EstimateVoidAsync() : await TryEstimateAsync(call);
        if (estimate > last.GasLimit)
        {
            return await PlanAsync(call, estimate) with { IsVoid = last.Void };
        }

        var dataFee = await DataFees.BesidesGasAsync(call.Data, last.GasLimit, round.Cancellation);
        return last.Plan() with { DataFee = dataFee };
    }

    private async Task<long> EstimateVoidAsync()
    {
        var estimate = await TryEstimateAsync(round.VoidCall);
        if (estimate == 0)
        {
            // The account may have code that refuses the transfer (EIP-7702). A transfer that reverts spends the
            // nonce just as well.
            estimate = await TryEstimateAsync(round.VoidCall with { To = default(Address) });
        }

        return Math.Max(GasPlan.TransferGas, estimate);
    }

    /// <summary>Zero if there is none. A bid must rise before its deadline even if the endpoint cannot say.</summary>
    private async Task<long> TryEstimateAsync(ContractCall call)
    {
        try
        {
            return (await EstimateAsync(call)).Gas;
        }
        catch (KostoException error) when (EthereumNode.IsEndpointFault(error))
        {
            return 0;
        }
    }
}
