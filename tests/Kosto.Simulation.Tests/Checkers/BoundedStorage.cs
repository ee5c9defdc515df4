using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>
/// An honest server keeps one chain of checkpoints for a job and one on its way, until the job is delivered. Once the
/// job's record has expired, it keeps nothing.
/// </summary>
internal sealed class BoundedStorage() : Checker(Name)
{
    public const string Name = "Bounded storage";

    /// <summary>Longer than a server can be away or have a full disk, with a round on either side.</summary>
    private const long SweepSeconds = 2 * Timing.MarginSeconds;

    public override IEnumerable<string> Check(Run run)
    {
        foreach (var watch in run.World.Checkpoints.Watches)
        {
            var (server, job) = (watch.Errand.Server.Name, watch.Errand.Number);
            if (watch.LongestStraySeconds > SweepSeconds)
            {
                yield return $"{server} kept a needless checkpoint of job {job} for {watch.LongestStraySeconds} s";
            }

            if (watch.OnDisk.Any() || watch.Row is not null)
            {
                yield return $"{server} has a checkpoint or a manifest of job {job} after it expired";
            }
        }
    }
}
