using Kosto.Simulation.Tests.Checkpoints;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>
/// With an honest broker, a failed attempt costs the client at most the work share of one window, and no other unit is
/// paid twice. When the job fails for good, the client can get its latest checkpoint.
/// </summary>
/// <remarks>
/// The work that is kept is that behind the client's result, or else behind the best checkpoint that the broker took.
/// Each unit of it was done by one attempt. An attempt may be paid for its own part, and if it failed, for one window
/// more.
/// </remarks>
internal sealed class KeptWork() : Checker(Name)
{
    public const string Name = "Kept work";

    /// <summary>
    /// Two spacings, each of which grows by 20 units for a byte of a checkpoint that has less than 2,000.
    /// </summary>
    public const long WindowUnits = 2 * (JobScript.Spacing + (20 * 2000));

    private const int MostFruitlessTries = 2;

    public override IEnumerable<string> Check(Run run)
    {
        var world = run.World;
        var covered =
            world.Errands.Where(errand => errand.Client.IsHonest && errand.Server.IsHonest && errand.HasWindow);
        var allowed = covered.ToDictionary(errand => errand, errand => AllowedUnits(world, errand));
        long MostFor(SimulatedRun each) =>
            allowed.TryGetValue(each.Errand, out var byAttempt) ? byAttempt[each.Attempt] : long.MaxValue;

        foreach (var each in world.Runs.Where(each => each.Errand is not null && each.Worked.Count > MostFor(each)))
        {
            yield return $"attempt {each.Attempt} of job {each.Errand.Number} released {each.Worked} units, "
                + $"and its kept work and window come to {MostFor(each)}";
        }

        foreach (var bill in ClientBill.All(world).Where(bill => allowed.Keys.Any(bill.Covers)))
        {
            var most = bill.WorkUpTo(MostFor) + bill.Deliveries + bill.Bond;
            if (bill.Paid > most)
            {
                yield return $"{bill.Client.Name} paid {bill.Paid}, and its kept work and windows come to {most}";
            }
        }

        foreach (var watch in world.Checkpoints.Watches.Where(watch => allowed.ContainsKey(watch.Errand)))
        {
            var due = world.Checkpoints.BestStored(watch.Errand)?.Units ?? 0;
            if (watch.Failed is { } failed && (failed.HandedOverUnits ?? 0) < due && !WasGivenUp(watch))
            {
                yield return $"job {watch.Errand.Number} failed with {due} units stored, "
                    + $"and its client could get {failed.HandedOverUnits ?? 0}";
            }

            // A result that cannot be bought is a failure for good too. A fault can make any command fail.
            if (due > 0 && watch.FruitlessTries > MostFruitlessTries && run.Script.Faults == Faults.None)
            {
                yield return $"job {watch.Errand.Number} has {due} units stored, and gave neither them nor a result";
            }
        }
    }

    /// <summary>The most units that each attempt may be paid for.</summary>
    private static long[] AllowedUnits(World world, Errand errand)
    {
        var kept = new long[errand.Stored.Terms.Ladders.Count];
        var runs = world.Runs.Where(each => each.Errand == errand);
        var delivered = runs.FirstOrDefault(each => each.Receipt is { } own && own.Result == errand.Receipt?.Result);
        if (delivered is not null)
        {
            kept[delivered.Attempt] = delivered.DoneUnits;
        }

        var link = delivered is null ? world.Checkpoints.BestStored(errand) : StartOf(world, delivered);
        for (; link is not null; link = StartOf(world, link.Run))
        {
            kept[link.Run.Attempt] += link.Units - link.Run.StartUnits;
        }

        return [.. kept.Select((units, attempt) =>
            ClientBill.RoundedUp(attempt == delivered?.Attempt ? units : units + WindowUnits))];
    }

    private static TakenCheckpoint StartOf(World world, SimulatedRun run) =>
        world.Checkpoints.Find(run.Checkpoints.Start);

    /// <summary>
    /// Whether the job's channel was ending, or the client turned down a result that a node had for sale.
    /// </summary>
    private static bool WasGivenUp(CheckpointWatch watch)
    {
        var errand = watch.Errand;
        var hadResult = errand.Client.World.Runs.Any(each => each.Errand == errand && each.Receipt is not null);
        return watch.Failed.WasChannelEnding || (hadResult && (errand.WasCancelled || watch.Failed.WasUncollected));
    }
}
