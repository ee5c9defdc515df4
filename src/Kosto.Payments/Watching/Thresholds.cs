using Kosto.Protocol;

namespace Kosto.Payments;

/// <summary>A <see cref="WatchPolicy"/> at the present gas price.</summary>
internal sealed record Thresholds(WatchPolicy Policy, Deployment Deployment, Amount GasPrice)
{
    private const int ExposureClaims = 20;
    private const int WithdrawalWorthInGas = 100;

    public Amount ClaimCost(Address token) =>
        Policy.MinClaim ?? (token == Address.NativeCoin && !Deployment.IsDevelopment() ? CostOf(GasCosts.Reveal(1)) : Amount.Zero);

    public Amount? WithdrawAt(Address token) =>
        Policy.WithdrawAt ?? (token == Address.NativeCoin ? CostOf(GasCosts.Withdraw * WithdrawalWorthInGas) : null);

    public bool IsOverexposed(PayeeLedger ledger, Address token) =>
        ClaimCost(token) is var cost && cost > Amount.Zero && ledger.Exposure(cost) >= (Policy.MaxExposure ?? cost.Scale(ExposureClaims, 1));

    public Amount CostOf(long gas) => GasPrice.Scale(gas, 1);
}
