using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>A result that an honest client accepted is its program's on its input.</summary>
internal sealed class Integrity() : Checker(Name)
{
    public const string Name = "Integrity";

    public override IEnumerable<string> Check(Run run) =>
        from errand in run.World.Errands
        where errand.Client.IsHonest && errand.Output?.SequenceEqual(Guest.ResultOf(Guest.Program.Module.Binary, errand.Stdin)) == false
        select $"{errand.Client.Name} accepted a wrong result for job {errand.Number}";
}
