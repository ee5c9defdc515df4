using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>Among honest parties, a result waits for its client, and without faults a job needs nothing more of it once handed over.</summary>
internal sealed class OfflineClient() : Checker(Name)
{
    public const string Name = "Offline client";

    /// <summary>Closing a full channel costs 19 claims, and a client's three jobs have at most 12 locks.</summary>
    private const int ClaimsInABond = 31;

    public override IEnumerable<string> Check(Run run) =>
        from errand in run.World.Errands
        let job = errand.Script
        where run.Script is { HasCheaters: false, IsAbrupt: false } && errand.IsHandedOver && !job.Cancels && errand.Output is null
        where CanAffordBond(run.World)
        where run.Waiting.Contains(errand) || (run.Script.IsCalm && job.Deaths <= job.Retries && run.Script.Jobs.All(each => each.StepSeconds == 1))
        select $"{errand.Client.Name} came back and did not get job {errand.Number}";

    /// <summary>Where every lock needs a bond, a rise in gas can take that past the client's own limit. Its result then waits for cheaper gas.</summary>
    private static bool CanAffordBond(World world) =>
        world.Setup is not { Watch.UnbondedLocks: 0, MaxBond: { } limit } || limit >= world.Setup.ClaimCostAt(world.Chain.HighestBaseFee).Scale(ClaimsInABond, 1);
}
