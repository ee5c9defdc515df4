using Kosto.Common.Text;
using Kosto.Core.Text;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;

namespace Kosto.Payments.Chain.Sending;

/// <summary>The words for each thing that can hold a transaction up.</summary>
internal static class ObstacleMessages
{
    /// <summary>
    /// Keeps the stored obstacle if the new one is of the same kind. An obstacle's figures change with every block, and
    /// each change would be a write.
    /// </summary>
    public static Obstacle Keep(Obstacle? stored, Obstacle found) =>
        stored is not null && stored.Error == found.Error && stored.Hint == found.Hint ? stored : found;

    public static Obstacle LackOfCoin(ContractCall call, Amount? fee, Amount free)
    {
        var largest = Amount.Max(Amount.Max(call.Value, fee ?? Amount.Zero), free);
        string Text(Amount amount) => AmountText.Format(amount, beside: largest);
        var gas = fee is { } known ? $"up to {Text(known)} for its fee" : "its fee";
        var needed = call.Value == Amount.Zero ? gas : $"{Text(call.Value)} and {gas}";
        return new Obstacle(
            KostoError.InsufficientFunds,
            $"The {call.Name} transaction needs {needed}, and the wallet has {Text(free)} free.");
    }

    public static Obstacle LackOfToken(ContractCall call, TokenSpend spend, Amount held)
    {
        string Text(Amount amount) => AmountText.Format(amount, spend.Token);
        return new Obstacle(
            KostoError.InsufficientFunds,
            $"The {call.Name} transaction needs {Text(spend.Amount)} of the token, and the wallet has {Text(held)}.");
    }

    /// <summary>Null if the policy lets so much gas be bought at this base fee.</summary>
    public static Obstacle? AboveCeiling(ContractCall call, FeePolicy fees, Amount baseFee, long gasLimit)
    {
        if (baseFee > fees.Ceiling)
        {
            return TooDear(call, "the base fee is", baseFee, fees.Ceiling) with
            {
                Hint = "Wait for the fee to fall, or raise the ceiling with --max-gas-price.",
            };
        }

        var total = GasCosts.Fee(gasLimit, baseFee);
        if (total > fees.TotalCeiling)
        {
            return TooDear(call, "its fee may be", total, fees.TotalCeiling) with
            {
                Hint = "Wait for the fee to fall, or raise the ceiling with --max-tx-fee if the endpoint allows more.",
            };
        }

        return null;
    }

    public static Obstacle Refusal(ContractCall call, RpcError error)
    {
        var lacksFunds = BroadcastRefusals.Classify(error) == BroadcastRefusal.InsufficientFunds;
        return new Obstacle(
            lacksFunds ? KostoError.InsufficientFunds : KostoError.ChainFailure,
            $"The chain's endpoint refuses the {call.Name} transaction: {Printable.Line(error.Message, 200)}.");
    }

    private static Obstacle TooDear(ContractCall call, string subject, Amount fee, Amount ceiling) => new(
        KostoError.ChainFailure,
        $"The {call.Name} transaction cannot be mined: {subject} {AmountText.Format(fee)}, "
        + $"above the ceiling of {AmountText.Format(ceiling, beside: fee)}.");
}
