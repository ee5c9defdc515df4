using Kosto.Client.Results;
using Kosto.Sandbox.Jobs;

namespace Kosto.Client.Local;

/// <summary>Writes what a guest on this machine has left behind.</summary>
internal static class LocalOutput
{
    public static async Task<JobResult> WriteAsync(JobRun run, JobOutput output, CancellationToken cancellation)
    {
        var result = await StreamPump.RunAsync(
            (archive, _) => run.WriteResult(archive),
            archive => ResultUnpacker.Unpack(archive, run.Outcome, output, cancellation),
            cancellation).ConfigureAwait(false);
        return result with { Units = run.Units, TotalUnits = run.TotalUnits };
    }
}
