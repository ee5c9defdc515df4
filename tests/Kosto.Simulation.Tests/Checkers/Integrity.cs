using Kosto.Core.Checkpoints;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using Kosto.Testing.Fakes.Enclaves;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>
/// A result that an honest client accepted is its program's on its input, and so is a checkpoint in it.
/// </summary>
internal sealed class Integrity() : Checker(Name)
{
    public const string Name = "Integrity";

    public override IEnumerable<string> Check(Run run) =>
        from errand in run.World.Errands
        where errand.Client.IsHonest && errand.Output is not null
        where !errand.Output.SequenceEqual(Guest.ResultOf(Guest.Program.Module.Binary, errand.Stdin))
            || !HasTrueHistory(errand)
        select $"{errand.Client.Name} accepted a wrong result for job {errand.Number}";

    /// <summary>
    /// A job that ended has done all its work once. One that stopped early gives the state at its receipt's units.
    /// </summary>
    private static bool HasTrueHistory(Errand errand)
    {
        var receipt = errand.Receipt;
        if (!errand.Client.World.Runs.Any(run => run.Errand == errand && run.Checkpoints is not null))
        {
            return true;
        }

        if (receipt.Outcome == Outcome.Exited)
        {
            return receipt.TotalUnits().Count == errand.Script.Units;
        }

        if (errand.LastCheckpoint is null)
        {
            return false;
        }

        var checkpoint = new MemoryStream(errand.LastCheckpoint);
        CheckpointPreamble.Read(checkpoint);
        var state = ScriptedState.Decode(checkpoint.ReadAll());
        return state?.To == receipt.TotalUnits().Count && state.Input.SequenceEqual(errand.PackedInput);
    }
}
