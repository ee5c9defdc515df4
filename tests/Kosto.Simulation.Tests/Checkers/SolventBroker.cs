namespace Kosto.Simulation;

/// <summary>An honest broker gets from its clients at least what its nodes get from it.</summary>
internal sealed class SolventBroker() : Checker(Name)
{
    public const string Name = "Solvent broker";

    public override IEnumerable<string> Check(Run run)
    {
        var (broker, books) = (run.World.Broker, run.World.Books);
        if (broker.IsHonest && books.PaidBy(broker) > books.PaidTo(broker))
        {
            yield return $"the broker paid {books.PaidBy(broker)} and was paid {books.PaidTo(broker)}";
        }
    }
}
