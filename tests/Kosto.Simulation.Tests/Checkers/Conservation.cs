using System.Numerics;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>Gas aside, each wallet has changed by what its channels paid, and the contract holds exactly what lies in the live ones.</summary>
internal sealed class Conservation() : Checker(Name)
{
    public const string Name = "Money is conserved";

    public override IEnumerable<string> Check(Run run)
    {
        var books = run.World.Books;
        foreach (var (actor, gain) in books.Gains())
        {
            if ((BigInteger)books.PaidTo(actor).Value - books.PaidBy(actor).Value is var net && gain != net)
            {
                yield return $"{actor.Name} gained {gain}, and its channels account for {net}";
            }
        }

        if (books.BalanceOf(SimulatedChain.Deployment.Contract) is var held && held != books.Deposited())
        {
            yield return $"the contract holds {held} for deposits of {books.Deposited()}";
        }
    }
}
