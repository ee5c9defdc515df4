using Kosto.Payments.Chain.Contract;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Watching;

/// <summary>A <see cref="WatchPolicy"/> at the present gas price.</summary>
internal sealed record WatchThresholds(WatchPolicy Policy, Deployment Deployment, Amount GasPrice)
{
    /// <summary>By default a settled amount is withdrawn once it is worth this many times the gas.</summary>
    private const int WithdrawalWorthInGas = 100;
    private const string QuoteKey = "";

    private static readonly Table<GasQuote> Quotes = new("gas-quote-v1", _ => QuoteKey);

    /// <summary>The part of <see cref="GasPrice"/> that stands for a rollup's data fees.</summary>
    public Amount DataPrice { get; init; }

    /// <summary>
    /// The gas price at which the operator gave a token's amounts. They rise with the gas price from there, and never
    /// fall below what was given.
    /// </summary>
    public Amount? QuotedGasPrice { get; init; }

    /// <summary>
    /// Sets <see cref="QuotedGasPrice"/> to the price at the first start with this <see cref="WatchPolicy.MinClaim"/>.
    /// If this is that start, the price is stored.
    /// </summary>
    public WatchThresholds WithStoredQuote(IWriter writer)
    {
        if (Policy.MinClaim is not { } minClaim || !Policy.IsGasMoneyOn(Deployment) || GasPrice == Amount.Zero)
        {
            return this;
        }

        var quote = writer.Find(Quotes, QuoteKey);
        if (quote is null || quote.MinClaim != minClaim)
        {
            quote = new GasQuote(minClaim, GasPrice);
            writer.Put(Quotes, quote);
        }

        return this with { QuotedGasPrice = quote.GasPrice };
    }

    /// <summary>What registering one secret costs in a channel's currency. It is zero where gas is free.</summary>
    public Amount ClaimCost(Address token)
    {
        if (Policy.MinClaim is { } given)
        {
            return AtPresentGasPrice(given, token);
        }

        return token == Address.NativeCoin && Policy.IsGasMoneyOn(Deployment) ? CostOf(GasCosts.Claim) : Amount.Zero;
    }

    /// <summary>The settled amount from which a withdrawal is worth its gas, or null if that is not known.</summary>
    public Amount? WithdrawAt(Address token)
    {
        if (Policy.WithdrawAt is { } given)
        {
            return AtPresentGasPrice(given, token);
        }

        return token == Address.NativeCoin ? CostOf(GasCosts.Withdraw * WithdrawalWorthInGas) : null;
    }

    /// <summary>So much gas in a channel's currency, at the rate that <see cref="ClaimCost"/> implies.</summary>
    public Amount WorthOf(long gas, Address token) => ClaimCost(token).Scale(gas, GasCosts.Claim);

    /// <summary>So much gas in the native coin.</summary>
    public Amount CostOf(long gas) => GasPrice.Scale(gas, 1);

    /// <summary>The most that a node may lose to one broker, over all their channels.</summary>
    public Amount BrokerLimit(Address token) => Policy.MaxExposure ?? ClaimCost(token).Scale(Policy.ExposureClaims, 1);

    public bool IsAtBrokerLimit(Amount exposure, Address token) =>
        ClaimCost(token) > Amount.Zero && exposure > Amount.Zero && exposure >= BrokerLimit(token);

    /// <summary>
    /// A new channel's credit, given the base fee of the block that opened it. It is less than the gas that the opening
    /// burnt, so a payer that keeps it and leaves has lost money.
    /// </summary>
    public Amount InitialCredit(Amount baseFee, Address token)
    {
        if (token == Address.NativeCoin)
        {
            return baseFee.Scale(GasCosts.LeastOpen, 1);
        }

        var atQuote = (Policy.MinClaim ?? Amount.Zero).Scale(GasCosts.LeastOpen, GasCosts.Claim);
        return QuotedGasPrice is { } quoted && baseFee < quoted ? atQuote.Scale(baseFee, quoted) : atQuote;
    }

    public Amount CreditOf(PayeeLedger ledger)
    {
        var credit = ledger.Credit ?? Amount.Zero;
        return Amount.Min(credit, Policy.MaxExposure ?? credit);
    }

    private Amount AtPresentGasPrice(Amount given, Address token)
    {
        if (token == Address.NativeCoin || QuotedGasPrice is not { } quoted || GasPrice <= quoted)
        {
            return given;
        }

        return given.Scale(GasPrice, quoted);
    }

    private sealed record GasQuote(Amount MinClaim, Amount GasPrice);
}
