using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>An honest broker gets from its clients at least what its nodes get from it, less the credit of the clients' channels.</summary>
internal sealed class SolventBroker() : Checker(Name)
{
    public const string Name = "Solvent broker";

    public override IEnumerable<string> Check(Run run) =>
        from broker in run.World.Brokers
        let books = run.World.Books
        let credit = Allowances.Credit(run.World, books.Channels.Where(channel => channel.Payee == broker.Address))
        where broker.IsHonest && books.PaidBy(broker) > books.PaidTo(broker) + credit
        select $"{broker.Name} paid {books.PaidBy(broker)} and was paid {books.PaidTo(broker)}, with a credit of {credit}";
}
