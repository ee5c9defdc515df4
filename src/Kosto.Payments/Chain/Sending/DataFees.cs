using Kosto.Payments.Chain.Abi;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Signing;
using Kosto.Protocol.Clocks;

namespace Kosto.Payments.Chain.Sending;

/// <summary>What a rollup charges for posting a transaction's bytes to its parent chain.</summary>
/// <param name="node">The endpoint.</param>
/// <param name="family">The chain's family, or null to tell it by the contracts that each family has built in.</param>
internal sealed class DataFees(EthereumNode node, ChainFamily? family)
{
    /// <summary>A transaction's fields other than its data and its signature.</summary>
    private const int FieldBytes = 64;

    /// <summary>A reveal of one secret with the longest proof.</summary>
    private const int ClaimBytes = 740;

    /// <summary>How long a claim's data fee is reused, so that an idle service makes few calls for it.</summary>
    private const long QuoteSeconds = 600;

    /// <summary>The OP stack's GasPriceOracle.</summary>
    private static readonly Address OpOracle = AddressText.Parse("0x420000000000000000000000000000000000000f");

    /// <summary>Arbitrum's ArbGasInfo.</summary>
    private static readonly Address ArbitrumOracle = AddressText.Parse("0x000000000000000000000000000000000000006c");

    private ChainFamily? _family = family;
    private volatile ClaimFee? _claim;

    /// <summary>What <see cref="PerGasAsync"/> last gave.</summary>
    public Amount LastPerGas => (_claim?.Fee ?? Amount.Zero).ScaleUp(1, GasCosts.Claim);

    /// <summary>Null while a chain of unknown family cannot be asked. No transaction waits for that.</summary>
    public async Task<ChainFamily?> FamilyAsync(CancellationToken cancellation)
    {
        try
        {
            return _family ??= await DetectAsync(cancellation);
        }
        catch (KostoException error) when (EthereumNode.IsEndpointFault(error))
        {
            return null;
        }
    }

    /// <summary>
    /// What the balance must cover besides a transaction's value and gas. Arbitrum's data fee is part of the gas.
    /// </summary>
    public async Task<Amount> BesidesGasAsync(byte[] data, long gasLimit, CancellationToken cancellation)
    {
        if (await FamilyAsync(cancellation) != ChainFamily.OpStack)
        {
            return Amount.Zero;
        }

        try
        {
            // A quarter is added, because the parent chain's price moves before the transaction is mined.
            var fee = await OpFeeAsync(data, gasLimit, cancellation);
            return fee.ScaleUp(5, 4);
        }
        catch (KostoException error) when (EthereumNode.IsEndpointFault(error))
        {
            // A defence must go out even so. If the balance is too small for the real fee, the node says so.
            return _claim?.Fee ?? Amount.Zero;
        }
    }

    /// <summary>A claim's data fee spread over its gas, which makes it a part of the gas price.</summary>
    public async Task<Amount> PerGasAsync(BlockHeader head, CancellationToken cancellation)
    {
        var quote = _claim;
        if (quote is null || Math.Abs(head.Time - quote.Time) >= QuoteSeconds)
        {
            _claim = await TryQuoteClaimAsync(head, cancellation) ?? quote;
        }

        return LastPerGas;
    }

    /// <summary>Bytes that do not compress, as hashes and signatures do not.</summary>
    private static byte[] Incompressible(int count)
    {
        var words = Enumerable.Range(0, (count / AbiWriter.WordSize) + 1).Select(word => Keccak.Of($"filler {word}"));
        return [.. words.SelectMany(word => word.ToArray()).Take(count)];
    }

    /// <summary>Bounded like every price from an endpoint, so that no sum overflows.</summary>
    private static Amount PriceAt(AbiReader words, int index) =>
        words.Words > index ? new Amount((ulong)words.NumberAt(index)) : Amount.Zero;

    private async Task<ClaimFee?> TryQuoteClaimAsync(BlockHeader head, CancellationToken cancellation)
    {
        try
        {
            if (await FamilyAsync(cancellation) is not { } known)
            {
                return null;
            }

            var fee = known switch
            {
                ChainFamily.OpStack => await OpFeeAsync(Incompressible(ClaimBytes), GasCosts.Claim, cancellation),
                ChainFamily.Arbitrum => await ArbitrumFeeAsync(ClaimBytes, cancellation),
                _ => Amount.Zero,
            };
            return new ClaimFee(fee, new HeadTime(head.Time));
        }
        catch (KostoException error) when (EthereumNode.IsEndpointFault(error))
        {
            // The last quote stands, and the next reading of the gas price tries again.
            return null;
        }
    }

    private async Task<ChainFamily> DetectAsync(CancellationToken cancellation)
    {
        if ((await AskL1FeeAsync([], cancellation)).Words > 0)
        {
            return ChainFamily.OpStack;
        }

        return (await AskArbitrumPricesAsync(cancellation)).Words > 0 ? ChainFamily.Arbitrum : ChainFamily.Ethereum;
    }

    /// <summary>
    /// The oracle allows for the signature itself. It has no operator fee before the Isthmus upgrade, and then reverts
    /// or gives zero.
    /// </summary>
    private async Task<Amount> OpFeeAsync(byte[] data, long gasLimit, CancellationToken cancellation)
    {
        var dataFee = await AskL1FeeAsync([.. Incompressible(FieldBytes), .. data], cancellation);
        var operatorFeeCall = new AbiWriter().Add(gasLimit).ToCall("getOperatorFee(uint256)");
        var operatorFee = await node.CallAsync(OpOracle, operatorFeeCall, null, cancellation);
        return PriceAt(dataFee, 0) + PriceAt(operatorFee, 0);
    }

    /// <summary>The first two prices are those of a transaction and of each byte of its data.</summary>
    private async Task<Amount> ArbitrumFeeAsync(int dataBytes, CancellationToken cancellation)
    {
        var prices = await AskArbitrumPricesAsync(cancellation);
        return PriceAt(prices, 0) + PriceAt(prices, 1).Scale(dataBytes, 1);
    }

    private Task<AbiReader> AskL1FeeAsync(byte[] transaction, CancellationToken cancellation) =>
        node.CallAsync(OpOracle, new AbiWriter().AddBytes(transaction).ToCall("getL1Fee(bytes)"), null, cancellation);

    private Task<AbiReader> AskArbitrumPricesAsync(CancellationToken cancellation) =>
        node.CallAsync(ArbitrumOracle, new AbiWriter().ToCall("getPricesInWei()"), null, cancellation);

    private sealed record ClaimFee(Amount Fee, HeadTime Time);
}
