using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>
/// A node loses to a broker that it chose at most one limit, over all their channels and gas aside. What a client can
/// lose to the broker that it chose, its jobs' ceilings and its bond, is checked by <see cref="BoundedBill"/>.
/// </summary>
internal sealed class BoundedLoss() : Checker(Name)
{
    public const string Name = "Bounded loss";

    public override IEnumerable<string> Check(Run run) =>
        from debt in NodeDebt.All(run.World)
        where debt.IsOnChosenCredit && debt.Paid + debt.SpendingCap < debt.Work + debt.Deliveries
        select $"{debt.Node.Name} earned {debt.Work + debt.Deliveries} from {debt.Broker.Name} and was paid {debt.Paid}, with a limit of {debt.SpendingCap}";
}
