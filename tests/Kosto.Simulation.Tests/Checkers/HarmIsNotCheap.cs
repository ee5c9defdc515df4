namespace Kosto.Simulation;

/// <summary>
/// Strangers cannot halt a broker or a direct node, or make it spend more than they do themselves. It is checked in runs
/// without faults, where nothing else stops a service or makes it send a transaction.
/// </summary>
internal sealed class HarmIsNotCheap() : Checker(Name)
{
    public const string Name = "Harm is not cheap";

    public override IEnumerable<string> Check(Run run)
    {
        var (world, books) = (run.World, run.World.Books);
        if (world.Coalition is not { Role: CoalitionRole.Strangers } coalition || run.Script.Faults != Faults.None || !world.Setup.GasIsMoney)
        {
            yield break;
        }

        foreach (var (service, problem) in coalition.Halted)
        {
            yield return $"{service.Name} was halted: {problem}";
        }

        var cost = (books.GasOf(coalition.Members) + Amount.Sum(coalition.Members.Select(books.PaidBy))).Less(Amount.Sum(coalition.Members.Select(books.PaidTo)));
        foreach (var server in world.Servers)
        {
            var machines = server is BrokerActor ? coalition.Nodes.Where(node => node.Broker == server).DistinctBy(node => node.Machine).Count() : 0;
            var allowance = world.Setup.CostOf(Allowances.MachineGas * machines, world.Setup.BaseFee);
            var spent = (books.GasOf([server], run.BlockBeforeExit) + books.PaidBy(server)).Less(books.PaidTo(server));
            if (spent > cost + allowance)
            {
                yield return $"{server.Name} is {spent} out of pocket, which cost the coalition {cost} and {machines} machine(s)";
            }
        }
    }
}
