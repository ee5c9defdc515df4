namespace Kosto.Simulation;

/// <summary>A party loses to a peer that it chose at most the amount that it set, over all their channels and gas aside.</summary>
internal sealed class BoundedLoss() : Checker(Name)
{
    public const string Name = "Bounded loss";

    public override IEnumerable<string> Check(Run run) =>
        from debt in NodeDebt.All(run.World)
        where debt.IsOnChosenCredit && debt.Paid + debt.Allowance < debt.Work + debt.Deliveries
        select $"{debt.Node.Name} earned {debt.Work + debt.Deliveries} from {debt.Broker.Name} and was paid {debt.Paid}, with a limit of {debt.Allowance}";
}
