using Kosto.Attestation.Policy;
using Kosto.Common.Text;
using Kosto.Core.Text;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;

namespace Kosto.Payments.Chain.Sending;

/// <summary>The words for each thing that can hold a transaction up.</summary>
internal static class ObstacleMessages
{
    /// <summary>The first cause of a kind is kept: its figures change with every block, and each change would be a write.</summary>
    public static Obstacle Keep(Obstacle? stored, Obstacle found) => stored is not null && (stored.Error, stored.Hint) == (found.Error, found.Hint) ? stored : found;

    public static Obstacle LackOfCoin(ContractCall call, Amount? fee, Amount free)
    {
        var largest = Amount.Max(Amount.Max(call.Value, fee ?? Amount.Zero), free);
        string Text(Amount amount) => AmountText.Format(amount, beside: largest);
        var gas = fee is { } known ? $"up to {Text(known)} for its fee" : "its fee";
        var needed = call.Value == Amount.Zero ? gas : $"{Text(call.Value)} and {gas}";
        return new Obstacle(KostoError.InsufficientFunds, $"The {call.Name} transaction needs {needed}, and the wallet has {Text(free)} free.");
    }

    public static Obstacle LackOfToken(ContractCall call, TokenSpend spend, Amount held) => new(
        KostoError.InsufficientFunds,
        $"The {call.Name} transaction needs {AmountText.Format(spend.Amount, spend.Token)} of the token, and the wallet has {AmountText.Format(held, spend.Token)}.");

    /// <summary>Null if the policy lets so much gas be bought at this base fee.</summary>
    public static Obstacle? AboveCeiling(ContractCall call, FeePolicy fees, Amount baseFee, long gasLimit)
    {
        if (baseFee > fees.Ceiling)
        {
            return new Obstacle(
                KostoError.ChainFailure,
                $"The {call.Name} transaction cannot be mined: the base fee is {AmountText.Format(baseFee)}, above the ceiling of {AmountText.Format(fees.Ceiling, beside: baseFee)}.")
            {
                Hint = "Wait for the fee to fall, or raise the ceiling with --max-gas-price.",
            };
        }

        var total = GasCosts.Fee(gasLimit, baseFee);
        if (total > fees.TotalCeiling)
        {
            return new Obstacle(
                KostoError.ChainFailure,
                $"The {call.Name} transaction cannot be mined: its fee may be {AmountText.Format(total)}, above the ceiling of {AmountText.Format(fees.TotalCeiling, beside: total)}.")
            {
                Hint = "Wait for the fee to fall, or raise the ceiling with --max-tx-fee if the endpoint allows more.",
            };
        }

        return null;
    }

    public static Obstacle Refusal(ContractCall call, RpcError error) => new(
        BroadcastRefusals.Classify(error) == BroadcastRefusal.InsufficientFunds ? KostoError.InsufficientFunds : KostoError.ChainFailure,
        $"The chain's endpoint refuses the {call.Name} transaction: {Printable.Line(error.Message, 200)}.");
}
