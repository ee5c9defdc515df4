using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>What an honest node earned from one payer, by its enclave's account, and what that payer's channels paid it.</summary>
/// <param name="Node">The node.</param>
/// <param name="Broker">The payer, or null if that is the client of direct jobs.</param>
/// <param name="Work">The work shares that it earned.</param>
/// <param name="Deliveries">The delivery shares of the secrets that left it.</param>
/// <param name="Paid">What it received.</param>
/// <param name="Allowance">What it may lose to this payer.</param>
internal sealed record NodeDebt(NodeActor Node, BrokerActor Broker, Amount Work, Amount Deliveries, Amount Paid, Amount SpendingCap)
{
    /// <summary>The node chose this payer and gives it credit up to a limit, which <see cref="BoundedLoss"/> checks.</summary>
    public bool IsOnChosenCredit => Broker is not null && Node.World.Setup.GasIsMoney;

    public static IEnumerable<NodeDebt> All(World world) =>
        from run in world.Runs
        where run.Node.IsHonest
        group run by (run.Node, run.Payer) into runs
        let node = runs.Key.Node
        let broker = world.Brokers.FirstOrDefault(broker => broker.Address == runs.Key.Payer)
        select new NodeDebt(
            node,
            broker,
            Amount.Sum(runs.Select(run => run.WorkDue)),
            Amount.Sum(runs.Select(run => run.DeliveryDue)),
            world.Books.Paid(runs.Key.Payer, node.Address),
            broker is null ? Allowances.Credit(world, world.Books.Between(runs.Key.Payer, node.Address)) : Allowances.Limit(node));
}
