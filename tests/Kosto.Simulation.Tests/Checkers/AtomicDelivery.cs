using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>An honest client pays a delivery share only for a result that it decrypted, and an honest node is paid it for every secret that left it.</summary>
internal sealed class AtomicDelivery() : Checker(Name)
{
    public const string Name = "Atomic delivery";

    public override IEnumerable<string> Check(Run run)
    {
        var world = run.World;
        foreach (var bill in ClientBill.All(world))
        {
            if (bill.Paid > bill.Work + bill.Decrypted + bill.Bond)
            {
                yield return $"{bill.Client.Name} paid {bill.Paid - bill.Work} beyond the work, and decrypted results whose shares are {bill.Decrypted}";
            }
        }

        foreach (var debt in NodeDebt.All(world).Where(debt => !debt.IsOnChosenCredit))
        {
            if (debt.Deliveries > Amount.Zero && debt.Paid + debt.SpendingCap < debt.Work + debt.Deliveries)
            {
                yield return $"{debt.Node.Name} gave away secrets whose shares are {debt.Deliveries}, and was paid {debt.Paid.Less(debt.Work)} beyond its work";
            }
        }
    }
}
