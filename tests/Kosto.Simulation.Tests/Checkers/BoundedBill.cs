using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>An honest client pays no more than the metered work, rounded up to one step, one delivery share a job, and its bond.</summary>
internal sealed class BoundedBill() : Checker(Name)
{
    public const string Name = "Bounded bill";

    public override IEnumerable<string> Check(Run run) =>
        from bill in ClientBill.All(run.World)
        let most = bill.Work + bill.Deliveries
        where bill.Paid > most + bill.Bond
        select $"{bill.Client.Name} paid {bill.Server.Name} {bill.Paid} for work worth {most}, with a bond of {bill.Bond}";
}
