using Kosto.Simulation.Tests.Composing;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>
/// Strangers cannot halt a broker or a direct node, or make it spend more than they do themselves. It is checked in runs
/// without faults, where nothing else stops a service or makes it send a transaction.
/// </summary>
internal sealed class HarmIsNotCheap() : Checker(Name)
{
    public const string Name = "Harm is not cheap";

    /// <summary>The least gas that ends a channel without its payee: an exit and a settlement.</summary>
    private const long ClosingGas = 70_000;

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

        // The locks that are taken without a bond can each cost a claim that the credit does not pay for.
        if (world.Setup.Watch.UnbondedLocks > 0)
        {
            yield break;
        }

        var cost = (books.GasOf(coalition.Members) + Amount.Sum(coalition.Members.Select(books.PaidBy))).Less(Amount.Sum(coalition.Members.Select(books.PaidTo)));
        foreach (var server in world.Servers)
        {
            var machines = server is BrokerActor ? MachinesFunded(coalition, server) : 0;
            var allowance = world.Setup.CostOf(Allowances.MachineGas * machines, world.Setup.BaseFee);
            var leftToClose = run.OpenBeforeExit.Count(channel => channel.Payer == server.Address && coalition.Members.Any(member => member.Address == channel.Payee));
            var gas = books.GasOf([server], run.BlockBeforeExit) + world.Setup.CostOf(ClosingGas * leftToClose, world.Setup.BaseFee);
            var spent = (gas + books.PaidBy(server)).Less(books.PaidTo(server));
            if (spent > cost + allowance)
            {
                yield return $"{server.Name} is {spent} out of pocket, which cost the coalition {cost} and {machines} machine(s)";
            }
        }
    }

    /// <summary>The coalition's machines, and those of honest nodes whose channels were topped up.</summary>
    private static int MachinesFunded(Coalition coalition, Actor broker)
    {
        var world = coalition.World;
        var opened = world.Setup.FirstNodeDeposit ?? world.Setup.NodeDeposit;
        var honest = world.Nodes.Count(node => world.Books.Between(broker.Address, node.Address).Any(channel => channel.Deposit > opened));
        return honest + coalition.Nodes.Where(node => node.Broker == broker).DistinctBy(node => node.Machine).Count();
    }
}
