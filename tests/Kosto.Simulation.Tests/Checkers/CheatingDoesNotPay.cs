using Kosto.Simulation.Tests.Composing;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>Strangers gain nothing from the brokers and direct nodes, in money and work together, after their own gas.</summary>
internal sealed class CheatingDoesNotPay() : Checker(Name)
{
    public const string Name = "Cheating does not pay";

    public override IEnumerable<string> Check(Run run)
    {
        if (run.World.Coalition is not { Role: CoalitionRole.Strangers } coalition)
        {
            yield break;
        }

        // The coalition's nodes run no guests, so nothing that they receive was earned from an honest client.
        var books = run.World.Books;
        var received = Amount.Sum(coalition.Members.Select(books.PaidTo));
        var work = Amount.Sum(run.World.Runs.Where(each => each.Errand is null).Select(each => each.WorkDue + each.DeliveryDue));
        var paid = Amount.Sum(coalition.Members.Select(books.PaidBy));
        var gas = books.GasOf(coalition.Members);
        if (received + work > paid + gas)
        {
            yield return $"the coalition received {received} and work worth {work}, for {paid} and gas worth {gas}";
        }
    }
}
