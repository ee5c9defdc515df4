using Kosto.Core.Checkpoints;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Checkpoints;

/// <summary>Every checkpoint that a runner made, and what became of each job's at its server.</summary>
internal sealed class CheckpointLog(World world)
{
    private readonly List<TakenCheckpoint> _taken = [];
    private readonly Dictionary<Errand, CheckpointWatch> _watches = [];

    /// <summary>In the order in which they were made.</summary>
    public IReadOnlyList<TakenCheckpoint> All => _taken;

    /// <summary>One for each job that has had a checkpoint, at an honest server.</summary>
    public IEnumerable<CheckpointWatch> Watches => _watches.Values;

    public void Add(TakenCheckpoint taken)
    {
        _taken.Add(taken);
        world.Trace.Count(taken.Run.Node.Name, "checkpoint: taken");
        var errand = taken.Run.Errand;
        if (errand.Server.IsHonest && _watches.TryAdd(errand, new CheckpointWatch(errand)))
        {
            world.EachRound += _watches[errand].Look;
        }
    }

    public IEnumerable<TakenCheckpoint> Of(Errand errand) => _taken.Where(taken => taken.Run.Errand == errand);

    public TakenCheckpoint Find(Hash blob) => _taken.Find(taken => taken.Blob == blob);

    /// <returns>Null for a manifest that no runner made.</returns>
    public TakenCheckpoint Find(CheckpointManifest manifest)
    {
        var name = manifest?.Name();
        return _taken.Find(taken => taken.Name == name);
    }

    /// <summary>The one with the most work among those that the job's server has taken, or null.</summary>
    public TakenCheckpoint BestStored(Errand errand) =>
        Of(errand).Where(taken => taken.WasStored).MaxBy(taken => taken.Units);
}
