using Kosto.Common.Text;
using Kosto.Core.Text;
using Kosto.Payments.Chain.Contract;

namespace Kosto.Payments.Chain.Sending;

/// <summary>
/// What an operator has said about sending on a chain. Whatever is null comes from <see cref="KnownChains"/> or
/// <see cref="FeePolicy.Default"/>.
/// </summary>
internal sealed record SendSettings
{
    /// <summary>A close with the most locks and <see cref="ContractCall.MaxOpenings"/> secrets must fit.</summary>
    public const int LeastTransactionBytes = 83_000;
    public const int MostTransactionBytes = 1 << 20;

    /// <summary>A ceiling is bounded, so that no sum or product of prices and gas overflows.</summary>
    private static readonly Amount HighestCeiling = new(UInt128.One << 96);

    public ChainFamily? Family { get; init; }

    public int? MaxTransactionBytes { get; init; }

    /// <summary>The most that is offered for a unit of gas.</summary>
    public Amount? MaxGasPrice { get; init; }

    /// <summary>The most that is offered for all the gas of one transaction.</summary>
    public Amount? MaxTransactionFee { get; init; }

    public static ChainFamily ParseFamily(string text) => text switch
    {
        "ethereum" => ChainFamily.Ethereum,
        "op-stack" or "op_stack" => ChainFamily.OpStack,
        "arbitrum" => ChainFamily.Arbitrum,
        _ => throw new KostoException(
            KostoError.InvalidInput,
            $"'{Printable.Line(text, 40)}' is not a family of chains.",
            "Write ethereum, op-stack or arbitrum."),
    };

    public static Amount RequireCeiling(Amount ceiling)
    {
        if (ceiling == Amount.Zero || ceiling > HighestCeiling)
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"A ceiling of {AmountText.Format(ceiling)} is out of range.",
                "Give an amount above zero, such as 800gwei or 2eth.");
        }

        return ceiling;
    }

    public FeePolicy FeesOn(long chainId)
    {
        var ceiling = MaxGasPrice ?? KnownChains.Of(chainId).MaxGasPrice ?? FeePolicy.Default.Ceiling;
        return new FeePolicy(ceiling) { TotalCeiling = MaxTransactionFee ?? FeePolicy.Default.TotalCeiling };
    }

    public int MaxDataBytesOn(long chainId) =>
        (MaxTransactionBytes ?? KnownChains.Of(chainId).MaxTransactionBytes) - ContractCall.EnvelopeBytes;
}
