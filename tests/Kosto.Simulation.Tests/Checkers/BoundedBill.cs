namespace Kosto.Simulation;

/// <summary>An honest client pays no more than the metered work, rounded up to one step, and one delivery share a job.</summary>
internal sealed class BoundedBill() : Checker(Name)
{
    public const string Name = "Bounded bill";

    /// <summary>The work share of each attempt at the client's jobs, once, however often it was run.</summary>
    public static Amount WorkOf(World world, ClientActor client) => Amount.Sum(world.Runs
        .Where(run => run.Errand?.Client == client)
        .GroupBy(run => (run.Errand, run.Attempt))
        .Select(runs => runs.Max(run => run.Terms.Pricing.WorkCap().Scale(Math.Min(run.Worked.Count, RoundedUp(run)), run.Terms.Budget.Count))));

    public override IEnumerable<string> Check(Run run)
    {
        foreach (var client in run.World.Clients.Where(client => client.IsHonest))
        {
            var finished = run.World.Runs.Where(each => each.Errand?.Client == client && each.Receipt is not null).DistinctBy(each => each.Errand);
            var most = WorkOf(run.World, client) + Amount.Sum(finished.Select(each => each.ClientDelivery.Cap));
            if (run.World.Books.PaidBy(client) is var paid && paid > most)
            {
                yield return $"{client.Name} paid {paid} for work worth {most}";
            }
        }
    }

    /// <summary>Worked out from the promise of 1%, so that it does not trust the ladder.</summary>
    private static long RoundedUp(GuestRun run) => run.Errand.Script is var job && job.IsReward
        ? job.Budget
        : Math.Min(job.Budget, Math.Max(Ladder.MinimumUnits, job.Units + (job.Units / 100)));
}
