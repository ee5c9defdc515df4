using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using Kosto.Testing.Fakes.Enclaves;

namespace Kosto.Simulation.Tests.Checkpoints;

/// <summary>
/// Makes a checkpointed guest wait for the clock before each stretch of its work, and records that work.
/// </summary>
internal sealed class PacedGuest(SimulatedRun run)
{
    private readonly World _world = run.Node.World;
    private readonly Life _life = run.Node.Life;

    public GuestScript Pace(GuestScript guest)
    {
        var script = run.Script;
        run.IsDoomed = guest.Dies;
        return guest with
        {
            DiesAfter = script.DiesAfter,
            Stride = script.Budget > JobScript.Stride ? JobScript.Stride : null,
            LongCall = script.LongCall,
            OnWork = Work,
        };
    }

    private void Work(long from, long to)
    {
        RunnerThread.Wait(PassTimeAsync);
        run.DoneUnits += to - from;
        run.ReachedUnits = to;
    }

    private async Task PassTimeAsync()
    {
        _world.After(run.Script.StepSeconds, _world.Stir);
        await _world.Clock.DelayAsync(run.Script.StepSeconds);
        await _life.GoOnAsync();
    }
}
