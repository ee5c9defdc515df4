using Kosto.Payments.Chain.Contract;

namespace Kosto.Payments.Chain.Sending;

/// <summary>What a version of a transaction may take from the balance, besides its value and its gas price.</summary>
/// <param name="Limit">Its gas.</param>
/// <param name="DataFee">What the chain charges besides gas.</param>
/// <param name="IsVoid">Whether it is an empty transfer in place of the call.</param>
internal sealed record GasPlan(long Limit, Amount DataFee, bool IsVoid = false)
{
    public const long TransferGas = 21_000;

    private const long CallMarginGas = 25_000;

    /// <summary>
    /// The estimate with a margin, because state and the price of a rollup's data move on before a call is mined.
    /// </summary>
    public static long LimitFor(ContractCall call, long estimate)
    {
        if (call.Data.Length > 0)
        {
            return estimate + (estimate / 4) + CallMarginGas + call.SpareGas;
        }

        // A transfer that runs no code and pays no gas for its data is exact, so that a whole balance can be sent.
        return estimate <= TransferGas ? estimate : estimate + (estimate / 4);
    }

    /// <summary>The highest price of gas that <paramref name="free"/> covers.</summary>
    public Amount AffordablePrice(Amount free, ContractCall call)
    {
        var value = IsVoid ? Amount.Zero : call.Value;
        var leftForGas = free.Less(DataFee + value);
        return leftForGas.Scale(1, Math.Max(1, Limit));
    }
}
