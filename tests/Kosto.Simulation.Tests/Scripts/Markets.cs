using Kosto.Payments.Watching;
using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Scripts;

/// <summary>Draws a seed's market. Its amounts come from short lists, since the channels are opened once for each combination.</summary>
internal static class Markets
{
    /// <summary>A node's wallet that holds gas money and no more: about 0.01 ether at 1 gwei.</summary>
    public const long LeanWalletGas = 10_000_000;

    /// <summary>A token with few decimals, in which a job at the default price costs one or two units.</summary>
    private const long WeiPerTokenUnit = 1_000_000;

    /// <summary>A million units at the product's default price of a wei each.</summary>
    private const long DefaultJobWei = 1_000_000;

    /// <summary>From 0.001 to 100 gwei.</summary>
    public static IReadOnlyList<Amount> BaseFees { get; } = [.. new long[] { 1, 10, 100, 1000, 10_000, 100_000 }.Select(thousandths => MarketSetup.Gwei.Scale(thousandths, 1000))];

    /// <param name="dice">The seed's.</param>
    /// <param name="gasIsMoney">Whether the market is one on a real chain. Otherwise claims are free, and every guarantee is exact.</param>
    public static MarketSetup Draw(Dice dice, bool gasIsMoney)
    {
        var shape = dice.Between(0, 19);
        var setup = new MarketSetup
        {
            Clients = shape is 0 or 1 ? 2 : 1,
            Nodes = shape is >= 1 and <= 4 ? 2 : 1,
            Brokers = shape is 4 or 5 or 6 ? 2 : 1,
            HasDirectNode = shape is 6 or 7 or 8,
            FeePpm = dice.Pick(0, 0, 10_000),
            LacksHistory = dice.Chance(0.2),
            InToken = dice.Chance(gasIsMoney ? 0.1 : 0.04),
        };
        return gasIsMoney ? AtRealPrices(setup, dice) : setup;
    }

    public static string Describe(MarketSetup setup) =>
        $"{setup.Clients} client(s), {setup.Brokers} broker(s), {setup.Nodes} node(s){(setup.HasDirectNode ? ", one direct" : "")}{(setup.InToken ? ", in a token" : "")}{(setup.LacksHistory ? ", without history" : "")}, "
        + (setup.NewNodes > 0 ? $"checkpoints on {setup.NewNodes} node(s), " : "")
        + $"fee {setup.FeePpm} ppm, job price {setup.JobPrice}, "
        + (setup.GasIsMoney ? $"base fee {setup.BaseFee}, claim cost {setup.ClaimCost}, {DescribeLimits(setup.Watch)}" : "free claims");

    private static string DescribeLimits(WatchPolicy watch) => $"exposure {watch.MaxExposure?.ToString() ?? "by default"}, {watch.UnbondedLocks} unbonded locks";

    private static MarketSetup AtRealPrices(MarketSetup setup, Dice dice)
    {
        setup = setup with { BaseFee = dice.Pick(BaseFees), WeiPerUnit = setup.InToken ? WeiPerTokenUnit : 1 };
        var claim = setup.ClaimCost;
        var percentOfClaim = dice.Pick(0, 1, 10, 30, 60, 100, 200, 600, 3000);
        var unbondedLocks = dice.Pick(0, WatchPolicy.DefaultUnbondedLocks);
        return setup with
        {
            JobPrice = percentOfClaim == 0 ? new Amount((ulong)(DefaultJobWei / setup.WeiPerUnit)) : claim.Scale(percentOfClaim, 100),
            Funds = MarketSetup.Milliether.Scale(10_000_000, 1),
            ClientDeposit = claim.Scale(1000, 1),
            NodeDeposit = claim.Scale(1000, 1),
            MaxCommitted = claim.Scale(50_000, 1),
            RequiresProof = true,

            // Where every lock needs a bond, the client must allow one that covers a close even after gas has risen.
            MaxBond = unbondedLocks == 0 ? claim.Scale(200, 1) : null,
            Watch = setup.Watch with
            {
                GasIsMoney = true,
                MinWindowSeconds = MarketSetup.WindowSeconds,
                UnbondedLocks = unbondedLocks,
                MinClaim = setup.InToken ? claim : null,
                MaxExposure = dice.Chance(0.5) ? claim.Scale(dice.Pick(2, 5), 1) : setup.InToken ? claim.Scale(20, 1) : null,
                WithdrawAt = setup.InToken ? claim.Scale(100, 1) : null,
            },
        };
    }
}
