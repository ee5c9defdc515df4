namespace Kosto.Simulation;

/// <summary>An honest client pays a delivery share only for a result that it decrypted, and an honest node is paid it for every secret that left it.</summary>
internal sealed class AtomicDelivery() : Checker(Name)
{
    public const string Name = "Atomic delivery";

    public override IEnumerable<string> Check(Run run)
    {
        var world = run.World;
        foreach (var client in world.Clients.Where(client => client.IsHonest))
        {
            var shares = Amount.Sum(client.Errands.Select(errand => errand.Share));
            if (world.Books.PaidBy(client).Less(BoundedBill.WorkOf(world, client)) is var paid && paid > shares)
            {
                yield return $"{client.Name} paid {paid} beyond the work, and decrypted results whose shares are {shares}";
            }
        }

        foreach (var node in world.Nodes.Where(node => node.IsHonest))
        {
            var given = world.Runs.Where(each => each.Node == node && each.Receipt is not null && world.Adversary.Knows(each.DeliverySecret));
            var shares = Amount.Sum(given.Select(each => each.Locks.NodeDelivery(each.ClientDelivery).Cap));
            if (world.Books.PaidTo(node).Less(PaidWork.EarnedBy(world, node)) is var paid && paid < shares)
            {
                yield return $"{node.Name} gave away secrets whose shares are {shares}, and was paid {paid} beyond its work";
            }
        }
    }
}
