using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>What the documents say that a party may lose where gas is money. The figures are repeated here so that no checker trusts the product's.</summary>
internal static class Allowances
{
    /// <summary>The gas of claiming one lock.</summary>
    public const long ClaimGas = 103_000;

    /// <summary>The gas whose price a broker or a direct node may forgive a channel.</summary>
    public const long CreditGas = 60_000;

    /// <summary>The gas that a broker may spend on the channels of one machine.</summary>
    public const long MachineGas = 600_000;

    /// <summary>The credit that these channels started with. What fees add to it is less than the fees, so it is no loss.</summary>
    public static Amount Credit(World world, IEnumerable<ChannelFacts> channels) => world.Setup.GasIsMoney
        ? Amount.Sum(channels.Select(channel => world.Setup.CostOf(CreditGas, world.Chain.BaseFeeAtOpening(channel.Id))))
        : Amount.Zero;

    /// <summary>The most that a node may lose to one broker. The default follows the gas price, so it is taken at the run's highest.</summary>
    public static Amount Limit(NodeActor node)
    {
        var setup = node.World.Setup;
        var claimCost = setup.ClaimCostAt(Amount.Max(setup.BaseFee, node.World.Chain.HighestBaseFee));
        return setup.GasIsMoney ? setup.Watch.MaxExposure ?? claimCost.Scale(20 + (4 * node.Offer.Slots), 1) : Amount.Zero;
    }
}
