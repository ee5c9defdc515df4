namespace Kosto.Simulation;

/// <summary>Among honest parties, a result waits for its client, and without faults a job needs nothing more of it once handed over.</summary>
internal sealed class OfflineClient() : Checker(Name)
{
    public const string Name = "Offline client";

    public override IEnumerable<string> Check(Run run) =>
        from errand in run.World.Errands
        let job = errand.Script
        where run.Script is { HasCheaters: false, IsAbrupt: false } && errand.IsHandedOver && !job.Cancels && errand.Output is null
        where run.Waiting.Contains(errand) || (run.Script.IsCalm && job.Deaths <= job.Retries && run.Script.Jobs.All(each => each.StepSeconds == 1))
        select $"{errand.Client.Name} came back and did not get job {errand.Number}";
}
